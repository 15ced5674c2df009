"""How one seller's registrations offset each other: in an event by the hour, and in tests by zone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from derdesk.market.compliance.money import net_shortfalls
from derdesk.market.compliance.records import MeasuredEvent
from derdesk.market.load_management.measure import HourlyMeasure
from derdesk.market.zones import canonical_zone


def seller_of(record: MeasuredEvent) -> str:
    return record.aggregation.organisation


def zone_of(record: MeasuredEvent) -> str:
    return next((canonical_zone(der.zone) for der in record.aggregation.ders), "")


def net_hours(record: MeasuredEvent, records: Sequence[MeasuredEvent]) -> dict[datetime, float]:
    """An event's shortfall in each hour with a verdict, once its seller's others have offset it [U]."""
    margins_kw: defaultdict[datetime, dict[int, float]] = defaultdict(dict)
    for each in (*records, record):
        measure = each.measure
        if (
            isinstance(measure, HourlyMeasure)
            and not measure.is_test
            and seller_of(each) == seller_of(record)
        ):
            for hour in measure.hours:
                if hour.reduction_kw is not None:
                    margins_kw[hour.start][each.id] = hour.reduction_kw - hour.expected_kw
    return {hour: net_shortfalls(kw)[record.id] for hour, kw in sorted(margins_kw.items()) if record.id in kw}


@dataclass(frozen=True)
class RegistrationStanding:
    """Where a registration stands in the year's tests. `record` is its best test, or an event in its place.

    `net_short_kw` is after netting in its zone, and None while it has no verdict.
    """

    record: MeasuredEvent
    is_replaced: bool
    net_short_kw: float | None
    zone_short_percent: float


def standings_by_day(
    records: Sequence[MeasuredEvent],
) -> Iterator[tuple[date, dict[int, RegistrationStanding]]]:
    """After each day of a year's events and tests that bears on them, the standings by aggregation id.

    An event before the test replaces it [S]. Tests net by zone [S], and a retest counts if it is better [U].
    """
    best: dict[int, MeasuredEvent] = {}
    for day, group in groupby(sorted(records, key=lambda r: r.event.start), lambda r: r.event.day):
        bears = False
        for record in group:
            if not isinstance(record.measure, HourlyMeasure) or not record.measure.hours:
                continue
            held = best.get(record.aggregation.id)
            if held is None or (_is_test(held) and _is_test(record)):
                bears = True
                best[record.aggregation.id] = max(filter(None, (record, held)), key=_rank)
        if bears:
            yield day, _net_by_zone(best)


def _is_test(record: MeasuredEvent) -> bool:
    return isinstance(record.measure, HourlyMeasure) and record.measure.is_test


def _margin_kw(record: MeasuredEvent) -> float | None:
    credited_kw = record.measure.credited_kw if record.measure else None
    return None if credited_kw is None else credited_kw - record.requirement.kw


def _rank(record: MeasuredEvent) -> float:
    margin_kw = _margin_kw(record)
    return float("-inf") if margin_kw is None else margin_kw


def _net_by_zone(best: Mapping[int, MeasuredEvent]) -> dict[int, RegistrationStanding]:
    zones: defaultdict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    found = {}
    for key, record in best.items():
        found[key] = RegistrationStanding(
            record, not _is_test(record), None if _is_test(record) else 0.0, 0.0
        )
        if _is_test(record) and (margin_kw := _margin_kw(record)) is not None:
            zones[seller_of(record), zone_of(record)][key] = margin_kw
    for margins_kw in zones.values():
        net_kw = net_shortfalls(margins_kw)
        percent = 100 * sum(net_kw.values()) / (sum(best[key].requirement.kw for key in net_kw) or 1)
        found |= {key: RegistrationStanding(best[key], False, kw, percent) for key, kw in net_kw.items()}
    return found
