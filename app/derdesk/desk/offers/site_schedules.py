"""Each site's part in a day's awards, and the e-mail that tells it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.mail import deliver_mail, find_mail, queue_mail, require_mail_server
from derdesk.desk.offers.inputs import gather_offer_inputs
from derdesk.desk.offers.offer_day import OfferDay
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.portfolio import ders as all_ders
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DAY, HOUR, at_ept, day_bounds, operating_hours, show_day, show_time
from derdesk.market.fleet_position import split_awards
from derdesk.market.mail import Mail
from derdesk.market.offers.awards import PRODUCT_TITLES, Award, AwardProduct, awards_in_force
from derdesk.market.offers.inputs import OfferInputs, supply_within
from derdesk.market.offers.state_of_charge import find_unmet_kwh
from derdesk.market.portfolio import Der
from derdesk.market.readings import Floats
from derdesk.store.offers import overrides, versions

_DUTIES = {
    AwardProduct.ENERGY: "supply or reduce by {} kW",
    AwardProduct.SR: "hold {} kW ready for synchronized reserve",
    AwardProduct.SECR: "hold {} kW ready for secondary reserve",
    AwardProduct.REGULATION: "regulate by {} kW each way",
}
# A bid to charge is rounded up to 0.1 MW, so a plan that clears whole may overfill by that much.
_ROUNDING_KWH = 100
_CHANGED = "Changed since sent"


@dataclass(frozen=True)
class ScheduleLine:
    """One DER's kW of one product, by hour. A sampled home has its own kW."""

    aggregation: str
    der: Der
    product: AwardProduct
    kw: tuple[float, ...]


@dataclass(frozen=True)
class SiteSchedules:
    """A day's schedules. `unsent` has the e-mail for each address that has not been told this schedule.

    `states` says, by site id, how far its message has come.
    """

    day: date
    lines: list[ScheduleLine]
    unsent: list[Mail]
    states: dict[int, str]
    warnings: list[str]


def site_schedules(desk: Desk, day: date) -> SiteSchedules:
    awards: defaultdict[int, list[Award]] = defaultdict(list)
    for award in standing_awards(desk, *day_bounds(day)):
        awards[award.aggregation_id].append(award)
    found, offer_day = SiteSchedules(day, [], [], {}, []), OfferDay(desk, day)
    for aggregation_id, own in awards.items():
        if any(award.mw for award in own):
            _add_lines(found, offer_day, aggregation_id, own)
    found.lines.sort(key=lambda line: (line.aggregation, line.der.name))
    _add_mail(desk, found)
    return found


def _add_lines(found: SiteSchedules, offer_day: OfferDay, key: int, awards: Sequence[Award]) -> None:
    desk, day, held = offer_day.desk, offer_day.day, offer_day.sellable(key).aggregation
    if offer := versions.latest_sent(desk.db, key, day) or versions.latest(desk.db, key, day):
        calculator = offer_day.shaper(offer)
        inputs, supply = calculator.inputs, calculator.supply
    else:
        (inputs,) = gather_offer_inputs(desk, [held], offer_day.rules, offer_day.limits)
        supply = supply_within(inputs, offer_day.limits.get(key, ()))
    hours = operating_hours(day)
    awarded_kw: dict[AwardProduct, Floats] = {product: np.zeros(len(hours)) for product in AwardProduct}
    for start, in_force in awards_in_force(awards).items():
        for product, award in in_force.items():
            awarded_kw[product][(start - hours[0].start) // HOUR] = 1000 * award.mw
    by_id = {der.id: der for der in held.ders}
    ders = [by_id.get(der_id) for der_id in inputs.der_ids]
    costs = [der.cost_per_mwh if der else None for der in ders]
    for product, kw in split_awards(inputs, supply, costs, awarded_kw).items():
        found.lines.extend(
            ScheduleLine(held.name, der, product, tuple(own_kw))
            for der, own_kw in zip(ders, (kw / held.scale).round(2).tolist(), strict=True)
            if der and any(own_kw)
        )
        short_kw = abs(awarded_kw[product]) - abs(kw.sum(axis=0))
        if short := [hour.label for hour, missing in zip(hours, short_kw, strict=True) if missing > 0.5]:
            found.warnings.append(
                f"{held.name}: its DERs are up to {short_kw.max():,.0f} kW short of the "
                f"{PRODUCT_TITLES[product]} award in {listed(short, 4)}."
            )
        if product is AwardProduct.ENERGY:
            found.warnings.extend(f"{held.name}: {text}" for text in _beyond_sites(inputs, ders, kw))


def _beyond_sites(inputs: OfferInputs, ders: Sequence[Der | None], energy_kw: Floats) -> Iterator[str]:
    """Hours clear one by one, so together they can ask what a store or a site's terms do not allow."""
    labels = np.array([hour.label for hour in operating_hours(inputs.day)])
    for store in inputs.stores:
        unmet_kwh, name = find_unmet_kwh(inputs, store, energy_kw[store.row]), inputs.names[store.row]
        if (empty := unmet_kwh > 0.5).any():
            where = listed(labels[empty].tolist(), 4)
            yield f"{name} would run out, {unmet_kwh[empty].sum():,.0f} kWh short in {where}."
        if -unmet_kwh[full := unmet_kwh < -0.5].sum() > _ROUNDING_KWH:
            where = listed(labels[full].tolist(), 4)
            yield f"{name} would be full, with no room for {-unmet_kwh[full].sum():,.0f} kWh in {where}."
    for der, own_kw in zip(ders, energy_kw, strict=True):
        if der and (least := der.min_down_hours or 0) > 1:
            runs = (list(run) for is_on, run in groupby(range(len(labels)), (own_kw > 0).item) if is_on)
            if short := [labels[hour] for run in runs if len(run) < least for hour in run]:
                yield f"{der.name} is called for less than its minimum of {least:g} h in {listed(short, 4)}."


def _add_mail(desk: Desk, found: SiteSchedules) -> None:
    """A site that was sent a schedule and now has none is told so."""
    day, records = found.day, portfolio(desk)
    lines: defaultdict[int, list[ScheduleLine]] = defaultdict(list)
    for line in found.lines:
        lines[line.der.site_id or 0].append(line)
    earlier: defaultdict[tuple[int, str], list[Mail]] = defaultdict(list)
    for mail in find_mail(desk, f"schedule:{day}:"):
        earlier[int(mail.key.split(":")[2]), mail.to].append(mail)
    told, unreached = {site_id for site_id, _ in earlier}, []
    for site in (site for site in records.sites if site.id in lines or site.id in told):
        name, body = site.name or f"account {site.account}", "\n".join(_body(day, lines[site.id]))
        states = []
        for address in dict.fromkeys(to for each in records.contacts_of(site.id) for to in each.emails):
            sent = earlier[site.id, address]
            last = sent[-1] if sent and sent[-1].body == body else None
            states.append(last.state.label if last else _CHANGED if sent else "Not sent")
            if not (last and (last.state.is_delivered or last.state.is_waiting)):
                found.unsent.append(
                    Mail(
                        key=f"schedule:{day}:{site.id}:{len(sent)}:{address}",
                        to=address,
                        subject=f"{'Revised schedule' if sent else 'Schedule'} for {name}, {show_day(day)}",
                        body=body,
                        expires_at=at_ept(day + DAY),
                    )
                )
        found.states[site.id] = ", ".join(dict.fromkeys(states)) or "No e-mail address"
        unreached += [] if states else [name]
    if unreached:
        found.warnings.append(f"No contact has an e-mail address at {listed(unreached, 3)}.")


def _body(day: date, lines: Sequence[ScheduleLine]) -> Iterator[str]:
    yield f"Your schedule for {show_day(day)}, in Eastern time. It replaces any sent before."
    if not lines:
        yield "\nNothing is scheduled now."
    for name, own in groupby(lines, key=lambda line: line.der.name):
        yield f"\n{name}"
        duties = []
        for line in own:
            for kw, run in groupby(zip(line.kw, operating_hours(day), strict=True), key=lambda pair: pair[0]):
                if kw:
                    hours = [hour for _, hour in run]
                    duty = _DUTIES[line.product] if kw > 0 else "charge at {} kW"
                    amount = f"{abs(kw):,.0f}" if abs(kw) >= 100 else f"{abs(kw):g}"
                    start, end = hours[0].start, hours[-1].end
                    span = f"{show_time(start)} to {'24:00' if end == at_ept(day + DAY) else show_time(end)}"
                    duties.append((start, f"  {span}: {duty.format(amount)}"))
        yield from (text for _, text in sorted(duties, key=lambda duty: duty[0]))


@cached_until_changed("overrides", "offers", "portfolio", "notices", most=2)
def sites_with_outdated_schedules(desk: Desk, day: date) -> list[str]:
    """The DERs whose sites were sent a schedule that an override may since have changed."""
    if not overrides.list_between(desk.db, *day_bounds(day)) or not find_mail(desk, f"schedule:{day}:"):
        return []
    states = site_schedules(desk, day).states
    return [der.name for der in all_ders(desk) if _CHANGED in states.get(der.site_id, "")]


def send_schedules(desk: Desk, schedules: SiteSchedules) -> list[Mail]:
    """Send what is `unsent`, and return those messages as they then stand."""
    if schedules.day < desk.today():
        raise InputError(f"{show_day(schedules.day)} is over, so its schedules are not sent.")
    require_mail_server(desk)
    with desk.transaction():
        if count := queue_mail(desk, schedules.unsent):
            summary = f"Queued {counted(count, 'site schedule')} for {show_day(schedules.day)}"
            desk.record("offers.schedules", summary)
    return deliver_mail(desk, [mail.key for mail in schedules.unsent])
