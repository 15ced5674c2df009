"""Ties the accounts in a file to those in the portfolio."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

from derdesk.base.wording import listed
from derdesk.files.tables.numbers import account_key
from derdesk.market.clock import EPT
from derdesk.market.meter.meters import meter_key
from derdesk.market.portfolio import Der
from derdesk.market.sites import Meter
from derdesk.market.zones import zone_time_zone


@dataclass(frozen=True)
class AccountMatch:
    """Our account for one that a file names.

    `note` says why `account` differs from what the file wrote. It is empty if several accounts fit.
    """

    account: str
    note: str = ""


class AccountMatcher:
    """Finds a file's accounts among the portfolio's, and among any others that already have readings."""

    def __init__(
        self,
        ders: Mapping[str, Sequence[Der]],
        stored: Iterable[str] = (),
        meters: Mapping[str, Sequence[Meter]] | None = None,
        removed: Mapping[int, Der] | None = None,
    ) -> None:
        self.ders = ders
        self.removed = removed or {}
        self.meters = meters or {}
        self._stored = set(stored)

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike = defaultdict(list)
        for account in self.ders:
            alike[account_key(account)].append(account)
        padded = [account for account in sorted(self._stored) if account_key(account) not in alike]
        for account in padded:
            alike[account_key(account)].append(account)
        return alike

    @cached_property
    def _by_name(self) -> dict[str, set[str]]:
        by_name = defaultdict(set)
        for account, ders in self.ders.items():
            for der in ders:
                by_name[der.name.casefold()].add(account)
        return by_name

    @cached_property
    def _by_meter(self) -> dict[str, set[str]]:
        by_meter = defaultdict(set)
        for account, meters in self.meters.items():
            for meter in meters:
                by_meter[meter_key(meter.number)].add(account)
        return by_meter

    def of_meter(self, number: str) -> str:
        """The one account at which the portfolio lists that meter, if any."""
        found = self._by_meter.get(meter_key(number), ()) if self.meters else ()
        return next(iter(found)) if len(found) == 1 else ""

    def listed_meter(self, account: str, number: str) -> Meter | None:
        """The portfolio's record of it. If it is listed as both, it is a revenue meter."""
        found = (each for each in self.meters.get(account, ()) if meter_key(each.number) == meter_key(number))
        return min(found, key=lambda each: each.der_id is not None, default=None)

    def match(self, written: str) -> AccountMatch:
        if not written or written in self.ders or not (self.ders or self._stored):
            return AccountMatch(written)
        fits = self._alike.get(account_key(written), [])
        if written in fits or (fits and fits[0] not in self.ders and len(written) >= len(fits[0])):
            return AccountMatch(written)
        if len(fits) > 1:
            return AccountMatch("", f"{written} could be {listed(fits)}")
        if fits:
            return AccountMatch(fits[0], "the same number but for leading zeros or punctuation")
        named = self._by_name.get(written.casefold(), set())
        return (
            AccountMatch(next(iter(named)), "by the DER's name") if len(named) == 1 else AccountMatch(written)
        )

    def in_file_name(self, name: str) -> str:
        """The one account of the portfolio that a file's name holds, if any."""
        numbers = (
            re.findall(r"[A-Za-z]*\d{5,}", name)
            + re.findall(r"\d[\d-]{4,}\d", name)
            + [name.rpartition(".")[0]]
        )
        found = {account for number in numbers if (account := self.match(number).account) in self.ders}
        return found.pop() if len(found) == 1 else ""

    def zone(self, account: str) -> tzinfo:
        ders = self.ders.get(account)
        return zone_time_zone(ders[0].zone or ders[0].edc) if ders else EPT
