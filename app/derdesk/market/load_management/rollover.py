"""Plans a load management registration's next delivery year from the year before."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

from derdesk.market.clock import DeliveryYear, show_day
from derdesk.market.display import show_value
from derdesk.market.load_management.nomination import Nomination, level_field, nominate
from derdesk.market.load_management.years import ders_in_year
from derdesk.market.portfolio import LEVEL_FIELDS, Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER, YEARLY_FIELDS
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.rules import Rules

_YEAR_ENDING = r"\s*\d{4}/\d{2}$"


@dataclass(frozen=True, slots=True)
class RolloverNote:
    """Something about a site that has changed or, if `needs_action`, is missing or keeps it out."""

    site: str
    text: str
    needs_action: bool = False


@dataclass
class Rollover:
    """A registration for the next year, not yet stored. Its DERs are copies, with that year's figures.

    `carried` holds, by site id, the levels that the new year takes from the old.
    """

    before: Nomination
    after: Nomination
    carried: dict[int, dict[str, float | None]] = field(default_factory=dict)
    notes: list[RolloverNote] = field(default_factory=list)


def plan_rollover(before: Nomination, coming: Portfolio, enrolled: dict[int, str], rules: Rules) -> Rollover:
    """`coming` and `rules` are the new year's. `enrolled` names the registrations that sites have in it.

    An FSL or GLD carries over. A PLC or WPL does not: PJM sets them afresh each year.
    """
    year, old = DeliveryYear.of(rules.day), before.aggregation
    notes, carried, ders = [], {}, []
    for site, der in zip(
        before.sites,
        ders_in_year(coming, [site.der for site in before.sites], year, before.year.first_day),
        strict=True,
    ):
        if why := _why_not_renewed(der, coming, enrolled, year):
            notes.append(RolloverNote(der.name, f"Left out: {why}.", needs_action=True))
            continue
        own = coming.site_year(der.site_id, year.first_year)
        levels = {
            name: kw
            for name in (level_field(site.method, True), level_field(site.method, False))
            if getattr(own, name, None) is None
            and (kw := getattr(site.der, name)) not in (None, getattr(der, name))
        }
        if levels:
            carried[der.site_id] = levels
        ders.append(copy_record(der, {**levels, "start_date": year.first_day, "end_date": year.last_day}))
    renewed = replace(
        old,
        id=0,
        name=f"{re.sub(_YEAR_ENDING, '', old.name)} {year}",
        registration_id=None,
        verified_date=None,
        changes_from=None,
        ders=tuple(ders),
    )
    after, earlier = nominate(renewed, rules), {site.der.id: site for site in before.sites}
    for site in after.sites:
        notes += _compare(earlier[site.der.id].der, site.der, coming, year)
        notes += [
            RolloverNote(site.der.name, f"It has {each} in {year}.", needs_action=True)
            for each in site.problems
        ]
    return Rollover(before, after, carried, sorted(notes, key=lambda note: not note.needs_action))


def _why_not_renewed(der: Der, coming: Portfolio, enrolled: dict[int, str], year: DeliveryYear) -> str:
    contract = coming.contract_of(der.site_id)
    if der.site_id in enrolled:
        return f"it is already in {enrolled[der.site_id]}"
    if coming.is_archived(DER, der.id):
        return "it will have been removed from the portfolio"
    if contract and contract.end_date and contract.end_date < year.first_day:
        return f"its contract ends on {show_day(contract.end_date)}"
    return ""


def _compare(old: Der, new: Der, coming: Portfolio, year: DeliveryYear) -> list[RolloverNote]:
    notes, own = [], coming.site_year(new.site_id, year.first_year)
    for name in YEARLY_FIELDS:
        was, now, label = getattr(old, name), getattr(new, name), DER.fields[name].label
        if name not in LEVEL_FIELDS and now is not None and getattr(own, name, None) is None:
            text = f"{label}: {year} has none of its own, so the standing {show_value(now)} kW is used."
            notes.append(RolloverNote(new.name, text, needs_action=True))
        elif now is not None and now != was:
            notes.append(RolloverNote(new.name, f"{label}: {show_value(was)} to {show_value(now)} kW."))
    contract = coming.contract_of(new.site_id)
    if contract and (ends := contract.end_date or date.max) < year.last_day:
        notes.append(RolloverNote(new.name, f"Its contract ends on {show_day(ends)}.", needs_action=True))
    return notes
