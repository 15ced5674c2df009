"""Finds account numbers that sites of different EDCs share. Readings are kept by account alone."""

from collections import Counter, defaultdict
from functools import lru_cache

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import SITE
from derdesk.store import readings

SHARED_ACCOUNT = (
    "Sites of different EDCs have this account number. On days when both are sold, its readings count for "
    "neither. Check the numbers. If both are right, keep one of the sites in a database of its own."
)


def describe_contested(account: str) -> str:
    return f"The readings of account {account} are not used."


def shared_accounts(desk: Desk) -> dict[str, list[str]]:
    """The EDCs of each such account."""
    return _find_shared(portfolio(desk))


@lru_cache(maxsize=1)
def _find_shared(held: Portfolio) -> dict[str, list[str]]:
    edcs: dict[str, list[str]] = defaultdict(list)
    counts = Counter(site.account for site in held.current(SITE))
    repeated = {account for account, count in counts.items() if account and count > 1}
    for site in held.sites if repeated else ():
        if site.account in repeated and site.edc not in edcs[site.account]:
            edcs[site.account].append(site.edc)
    return {account: names for account, names in edcs.items() if len(names) > 1}


def shared_account_tasks(desk: Desk) -> list[Task]:
    shared = shared_accounts(desk)
    return [
        Task(
            title=f"{listed(shared[account])} sites share the readings of account {account}",
            detail=SHARED_ACCOUNT,
            link=Link("meter", {"account": account}),
            severity=Severity.WARNING,
        )
        for account in (readings.series_by_account(desk.db, shared) if shared else ())
    ]
