"""Which meters a site has and when each counts, from the portfolio's list and the readings held."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import permutations

from derdesk.market.clock import DAY, at_ept, operating_day
from derdesk.market.meter.netting import NEVER
from derdesk.market.portfolio import Der
from derdesk.market.readings import MeterChannel, instant
from derdesk.market.sites import Meter, bare_account

# What a user gives in place of a meter's number for readings that are the site's total.
WHOLE_SITE = "site"
_SUBMETER = " submeter "
# A meter that begins within this long of another's last reading is taken to have replaced it.
_EXCHANGE_S = 6 * 3600
_CAPTION = re.compile(r"(?i)^meter\b[ .:#]*(?:(?:number|no|id)\b[ .:#]*)?(?=.)")


def bare_number(number: str) -> str:
    """A meter's number without a caption such as `Meter no.`."""
    return _CAPTION.sub("", number.strip())


def meter_key(number: str) -> str:
    """The form in which meter numbers are compared. It is stored with readings, so it can never change."""
    return bare_account(bare_number(number)) if number else ""


def submeter_point(account: str, number: str) -> str:
    """The name under which a submeter's load is asked for, wherever an account's may be."""
    return f"{account}{_SUBMETER}{number}"


def measuring_point(der: Der) -> str:
    """What a DER is measured by: its submeter if it has one, else its account."""
    return submeter_point(der.account, der.submeter) if der.submeter and der.account else der.account


def split_point(point: str) -> tuple[str, str]:
    """A measuring point's account, and its submeter's number or nothing."""
    account, _, number = point.partition(_SUBMETER)
    return account, number


@dataclass(frozen=True)
class ReadingExtent:
    """From when until when a meter has readings of one length. With no `number`, it is the site's total."""

    number: str
    is_submeter: bool
    minutes: int
    first_s: int
    end_s: int

    @classmethod
    def of(cls, channel: MeterChannel) -> "ReadingExtent":
        readings = channel.readings
        return cls(channel.meter, channel.is_submeter, readings.minutes, readings.first_s, readings.end_s)


@dataclass(frozen=True, kw_only=True)
class MeterService:
    """One stretch of a meter's service: its readings count from `first_s` up to `end_s`.

    `record` is None for a meter that only files name, and `read` for one with no readings.
    """

    number: str
    is_submeter: bool
    first_s: int
    end_s: int
    record: Meter | None = None
    read: ReadingExtent | None = None
    replaced_by: str = ""

    @property
    def key(self) -> str:
        return meter_key(self.number)

    @property
    def kind(self) -> str:
        return "Submeter" if self.is_submeter else "Revenue"

    @property
    def note(self) -> str:
        notes = (
            self.replaced_by and f"Replaced by {self.replaced_by}.",
            not self.record and "Only in files.",
        )
        return " ".join(note for note in notes if note)

    @property
    def first_day(self) -> date | None:
        return None if self.first_s == -NEVER else operating_day(instant(self.first_s))

    @property
    def last_day(self) -> date | None:
        return None if self.end_s == NEVER else operating_day(instant(self.end_s - 1))

    @property
    def listed_from_s(self) -> int:
        """Until then, only files say that the site has this meter."""
        if self.record is None:
            return NEVER
        return _midnight_s(self.record.start_date) if self.record.start_date else -NEVER

    @property
    def read_from_s(self) -> int:
        """The start of the day of its first reading."""
        return _midnight_s(operating_day(instant(self.read.first_s))) if self.read else NEVER

    def overlaps(self, first_s: int, end_s: int) -> bool:
        return self.first_s < end_s and first_s < self.end_s


def meter_services(listed: Sequence[Meter], extents: Iterable[ReadingExtent]) -> list[MeterService]:
    """A site's revenue meters and submeters.

    A listed meter serves on its recorded days, and sooner if it has earlier readings. One that only files
    name serves from the day of its first reading on, so it leaves earlier days as they were.
    """
    read = _extents_by_meter(extents)
    services: list[MeterService] = []
    for record in sorted(listed, key=lambda each: each.start_date or date.min):
        if key := meter_key(record.number):
            service = MeterService(
                number=record.number,
                is_submeter=record.der_id is not None,
                first_s=_midnight_s(record.start_date) if record.start_date else -NEVER,
                end_s=_midnight_s(record.end_date + DAY) if record.end_date else NEVER,
                record=record,
                read=read.get(key),
            )
            if all(each.key != key for each in services):
                service = replace(service, first_s=min(service.first_s, service.read_from_s))
            services.append(service)
    for key in sorted(read.keys() - {each.key for each in services}):
        seen = read[key]
        service = MeterService(
            number=seen.number, is_submeter=seen.is_submeter, first_s=0, end_s=NEVER, read=seen
        )
        services.append(replace(service, first_s=service.read_from_s))
    return _apply_exchanges(services) if len(read) > 1 else services


def _extents_by_meter(extents: Iterable[ReadingExtent]) -> dict[str, ReadingExtent]:
    by_meter: dict[str, list[ReadingExtent]] = defaultdict(list)
    for extent in extents:
        if extent.number:
            by_meter[meter_key(extent.number)].append(extent)
    return {
        key: ReadingExtent(
            own[0].number,
            any(each.is_submeter for each in own),
            max(each.minutes for each in own),
            min(each.first_s for each in own),
            max(each.end_s for each in own),
        )
        for key, own in by_meter.items()
    }


def _apply_exchanges(services: list[MeterService]) -> list[MeterService]:
    """Where one meter's readings take over from another's, the first ends and the second begins there."""
    successors: set[int] = set()
    for before, after in permutations(range(len(services)), 2):
        old, new = services[before], services[after]
        if old.read and new.read and not old.replaced_by and after not in successors and _follows(new, old):
            services[before] = replace(
                old, end_s=max(old.read.end_s, new.read.first_s), replaced_by=new.number
            )
            services[after] = replace(new, first_s=new.read.first_s)
            successors.add(after)
    return services


def _follows(new: MeterService, old: MeterService) -> bool:
    assert new.read and old.read
    if new.is_submeter != old.is_submeter:
        return False
    if old.record and old.record.end_date:
        is_allowed = old.record.end_date == operating_day(instant(new.read.first_s))
    else:
        # Two meters that the portfolio lists as in service are both expected.
        is_allowed = not (new.is_submeter or (old.record and new.record))
    return (
        is_allowed
        and old.read.first_s < new.read.first_s
        and old.read.end_s < new.read.end_s
        and -new.read.minutes * 60 <= new.read.first_s - old.read.end_s <= _EXCHANGE_S
    )


def services_of_point(services: Sequence[MeterService], submeter: str) -> list[MeterService]:
    """The revenue meters or, given a submeter's number, it and its DER's earlier and later submeters."""
    if not submeter:
        return [each for each in services if not each.is_submeter]
    named = [each for each in services if each.key == meter_key(submeter)]
    der_ids = {each.record.der_id for each in named if each.record and each.is_submeter}
    return [each for each in services if each.record and each.record.der_id in der_ids] or named


def _midnight_s(day: date) -> int:
    return int(at_ept(day).timestamp())
