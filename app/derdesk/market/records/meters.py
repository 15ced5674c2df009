"""Meter numbers: as a flat row lists them, and as a file of readings brings new ones."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

from derdesk.market.records.catalogue import METER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.sites import Meter, bare_account


@dataclass(frozen=True)
class SeenMeter:
    """A meter that a file of readings names. Without `first_day` it counts as always having been there."""

    account: str
    number: str
    first_day: date | None = None


def meter_numbers(text: str) -> dict[str, str]:
    """The numbers in `A1; B2`, keyed by the form in which they are compared."""
    return {bare_account(part.strip()): part.strip() for part in re.split("[;,]", text) if part.strip()}


def merge_seen_meters(
    held: Portfolio, seen: Iterable[SeenMeter]
) -> tuple[list[Meter], list[tuple[Meter, Meter]]]:
    """The meters to add, and those to change: one that had no number, or was in service sooner than known."""
    earliest: dict[tuple[int, str], SeenMeter] = {}
    for each in sorted(seen, key=lambda each: each.first_day or date.min):
        if each.number and (site := held.find_site(each.account)):
            earliest.setdefault((site.id, bare_account(each.number)), each)
    added: list[Meter] = []
    changed: dict[int, tuple[Meter, Meter]] = {}
    for (site_id, number), each in earliest.items():
        meters: list[Meter] = held.of_site(METER, site_id)
        known = [meter for meter in meters if bare_account(meter.number) == number]
        unnumbered = [meter for meter in meters if not (meter.number or meter.der_id or meter.id in changed)]
        if known:
            first = min(known, key=lambda meter: meter.start_date or date.min)
            if first.start_date and each.first_day and each.first_day < first.start_date:
                changed[first.id] = first, replace(first, start_date=each.first_day)
        elif unnumbered:
            changed[unnumbered[0].id] = unnumbered[0], replace(unnumbered[0], number=each.number)
        else:
            added.append(Meter(site_id=site_id, number=each.number, start_date=each.first_day))
    return added, list(changed.values())
