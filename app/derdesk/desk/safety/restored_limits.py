"""Carries overrides and outages over a restore. An EDC's limit binds whatever the database says."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import TypeVar

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.offers.handler import OfferSubmission
from derdesk.desk.offers.offer_day import OfferDay
from derdesk.desk.offers.revisions import revise_offers
from derdesk.desk.overrides.actions import describe_override, validate_override
from derdesk.desk.queries import portfolio
from derdesk.desk.sender.states import set_state
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import show_instant
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.offer import AcceptedOffer
from derdesk.market.offers.outages import Outage
from derdesk.market.offers.transmission import diff_offers
from derdesk.market.overrides import Override
from derdesk.market.portfolio import Aggregation, Der
from derdesk.store import audit
from derdesk.store.offers import accepted, outages, overrides, spans, versions

Named = TypeVar("Named", Der, Aggregation)
# What PJM is known to hold, by aggregation name and day.
Holdings = Mapping[tuple[str, date], AcceptedOffer | None]


@dataclass(frozen=True)
class CarriedLimit:
    """An override or outage, with what is needed to find it and its DERs in another database."""

    record: Override | Outage
    description: str
    history: Sequence[tuple[datetime, str]]
    aggregation: Aggregation | None
    ders: Sequence[Der]

    @property
    def noun(self) -> str:
        return "override" if isinstance(self.record, Override) else "outage"


def read_limits(desk: Desk) -> list[CarriedLimit]:
    """Every override and outage. Withdrawn ones too, so that they stay withdrawn."""
    found: list[Override | Outage] = [*overrides.list_between(desk.db, None, None)]
    found += filter(
        None, (outages.get(desk.db, row["id"]) for row in spans.list_between(desk.db, "outages", None, None))
    )
    return [_limit(desk, record) for record in found]


def read_accepted_offers(desk: Desk) -> Holdings:
    return {
        (portfolio.aggregation_by_id(desk, aggregation_id).name, day): accepted.get(
            desk.db, aggregation_id, day
        )
        for day in versions.days_offered(desk.db, None, desk.today(), date.max)
        for aggregation_id in accepted.aggregation_ids(desk.db, day)
    }


def _limit(desk: Desk, record: Override | Outage) -> CarriedLimit:
    aggregation = portfolio.aggregation_by_id(desk, record.aggregation_id) if record.aggregation_id else None
    if isinstance(record, Override):
        ders = [portfolio.der_by_id(desk, der_id) for der_id in record.der_ids]
        subject, description = f"override:{record.id}", describe_override(desk, record)
    else:
        ders = [portfolio.der_by_id(desk, record.der_id)] if record.der_id else []
        name = ders[0].name if ders else aggregation and aggregation.name
        until = show_instant(record.end) if record.end else "further notice"
        subject, description = f"outage:{record.id}", f"{name}, {show_instant(record.start)} until {until}"
    history = [(entry.at, entry.summary) for entry in reversed(audit.list_entries(desk.db, subject=subject))]
    return CarriedLimit(record, description, history, aggregation, ders)


def carry_limits(ready: Desk, present: Sequence[CarriedLimit], at_pjm: Holdings) -> Iterator[Task]:
    """Store in `ready` the limits that it lacks or has an older form of, and revise its offers to suit."""
    own = {(limit.noun, limit.record.id): limit for limit in read_limits(ready)}
    carried = []
    for limit in present:
        if record := _aimed(ready, limit):
            carried += [replace(limit, record=newer) for newer in _if_newer(limit, record, own)]
        elif not limit.record.withdrawn:
            is_over = limit.record.end is not None and limit.record.end <= ready.now()
            yield Task(
                title=f"The restore lost {'a past' if is_over else 'an'} {limit.noun}",
                detail=f"{limit.description}. The backup lacks its DER, feeder or aggregation.",
                link=Link("overrides" if limit.noun == "override" else "offers"),
                severity=Severity.WARNING if is_over else Severity.ERROR,
            )
    if not carried:
        return
    with revise_offers(ready, ready.now(), None, "Limits were carried over a restore") as revision:
        # A new id is given last, so that it cannot be one that another is about to take.
        for limit in sorted(carried, key=lambda limit: not limit.record.id):
            _store(ready, limit)
    for message in revision.messages:
        _settle(ready, message, at_pjm)
    for noun in ("override", "outage"):
        if count := sum(limit.noun == noun for limit in carried):
            title = f"Carried over {counted(count, noun)} added, changed or ended since the backup"
            detail = "Saved offers were revised to suit, and nothing was sent."
            yield Task(title=title, detail=detail, link=Link("offers"))


def _settle(ready: Desk, message: Message, at_pjm: Holdings) -> None:
    """A revision never goes from here: PJM may hold a later offer than the backup does."""
    offer = versions.get(ready.db, message.context["offer_id"])
    submission = OfferSubmission(OfferDay(ready, offer.day), offer, changes_only=True)
    held = at_pjm.get((submission.aggregation.name, offer.day))
    if held and not diff_offers(submission.plan().result, held):
        submission.remember(held)
        set_state(
            ready, message.id, MessageState.ACCEPTED, detail="Not sent: PJM accepted it before the restore."
        )
    else:
        detail = "The restore revised the backup's offer, and PJM may hold a later one. Look at PJM first."
        set_state(ready, message.id, MessageState.HELD, detail=detail)


def _if_newer(
    limit: CarriedLimit, record: Override | Outage, own: Mapping[tuple[str, int], CarriedLimit]
) -> Iterator[Override | Outage]:
    old = own.get((limit.noun, record.id))
    if old is None:
        yield record
    elif old.history[:1] != limit.history[:1] and _aim(old.record) != _aim(record):
        yield replace(record, id=0)  # the two databases gave one id to different things, and both bind
    elif old.record != record:
        steps = len(limit.history)
        if not (len(old.history) > steps and old.history[:steps] == limit.history):
            yield record


def _aim(record: Override | Outage) -> object:
    target = (record.der_ids, record.feeder) if isinstance(record, Override) else record.der_id
    return record.aggregation_id, target, record.start


def _aimed(ready: Desk, limit: CarriedLimit) -> Override | Outage | None:
    """With the backup's ids for what it limits, or None. An id alone proves nothing: it may be reused."""
    record, at_account = limit.record, portfolio.ders_by_account(ready) if limit.ders else {}
    der_ids = [_match(der, at_account.get(der.account, []), lambda _: True) for der in limit.ders]
    owner_id = None
    if aggregation := limit.aggregation:
        accounts = {der.account for der in aggregation.ders}
        owner_id = _match(
            aggregation,
            portfolio.aggregations(ready),
            lambda other: any(der.account in accounts for der in other.ders),
        )
    if owner_id == 0 or 0 in der_ids:
        return None
    if isinstance(record, Outage):
        return replace(record, aggregation_id=owner_id or 0, der_id=next(iter(der_ids), None))
    if record.feeder:
        try:
            validate_override(ready, record)
        except InputError:
            return None
    return replace(record, aggregation_id=owner_id, der_ids=tuple(der_ids))


def _match(wanted: Named, among: Sequence[Named], is_alike: Callable[[Named], bool]) -> int:
    """The id of the one with its name, or else of the one that was renamed to it, or 0."""
    ids = [other.id for other in among if other.name == wanted.name]
    ids += [other.id for other in among if other.id == wanted.id and is_alike(other)]
    return next(iter(ids), 0)


def _store(ready: Desk, limit: CarriedLimit) -> None:
    record = limit.record
    if isinstance(record, Override):
        action, record = "overrides.carry", replace(record, id=overrides.save(ready.db, record))
    else:
        action, record = "offers.outage", replace(record, id=outages.save(ready.db, record))
    summary = f"Carried an {limit.noun} over a restore: {limit.description}"
    ready.record(action, summary, subject=f"{limit.noun}:{record.id}", after=record)
