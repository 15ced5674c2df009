"""MSRS's monthly bill, worked out from what the sandbox cleared, called and was sent.

It shares no code with the desk's statement. It has no auction and scores no event or regulation, so it bills
no capacity, emergency energy, make-whole, deviation or penalty.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from enum import StrEnum
from functools import partial

from derdesk.market.clock import DAY, HOUR, Hour, days_between, operating_day, operating_hours
from derdesk.sandbox.drhub import settlement_figures as figures
from derdesk.sandbox.gateway.clearing import day_ahead_mw, service_mw
from derdesk.sandbox.gateway.offers import GatewayOffer, find_offer
from derdesk.sandbox.power_meter import stored_values
from derdesk.sandbox.price_curves import LmpComponents, hourly_real_time_parts, lmp_parts, reserve_price
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse
from derdesk.sandbox.world import SandboxResource, World

REPORT = "monthlybillingstatement-csvandxml"
# The Net Benefits threshold, in $/MWh, that the demo enters too.
THRESHOLD = 27.41
_BASE = "/msrs/rest/secure/download"
_NAMES = {
    1200: "Day-ahead Spot Market Energy",
    1205: "Balancing Spot Market Energy",
    1210: "Day-ahead Transmission Congestion",
    1215: "Balancing Transmission Congestion",
    1220: "Day-ahead Transmission Losses",
    1225: "Balancing Transmission Losses",
    1999: "Miscellaneous Charge",
    2240: "Day-ahead Economic Load Response",
    2241: "Real-time Economic Load Response",
    2340: "Regulation and Frequency Response Service",
    2360: "Synchronized Reserve",
    2361: "Secondary Reserve",
}
# A line's id, and dollars to the member.
Entry = tuple[int, float]


class BillMistake(StrEnum):
    """A way in which the sandbox can be made to settle wrongly."""

    MISSING_DAY = "missing-day"
    LOW_BASELINE = "low-baseline"
    UNKNOWN_LINE = "unknown-line"


MISTAKE_TITLES = {
    BillMistake.MISSING_DAY: "The bill leaves out one aggregation's best day",
    BillMistake.LOW_BASELINE: "Baselines are 10% too low, in DR Hub and on the bill",
    BillMistake.UNKNOWN_LINE: "The bill has a charge that the desk does not know",
}


def set_mistake(world: World, mistake: str | None) -> None:
    """It lasts until it is set to None."""
    settings = world.collection("msrs")
    settings["mistake"] = mistake and BillMistake(mistake)
    settings["baseline_factor"] = 0.9 if mistake == BillMistake.LOW_BASELINE else 1.0


def routes(world: World) -> list[Route]:
    return [Route("GET", f"{_BASE}/reports", partial(_report, world))]


def _report(world: World, request: SandboxRequest) -> SandboxResponse:
    first, last = request.day("start"), request.day("stop")
    if (request.query.get("shortName"), request.query.get("format")) != (REPORT, "C"):
        raise RejectedError(f"The sandbox has only {REPORT}, in format C")
    if first > last or first.replace(day=1) != last.replace(day=1) or first >= operating_day(world.now()):
        raise RejectedError("start and stop must be in one month, of which a day has ended")
    days = [
        list(_day_entries(world, resource, day))
        for resource in world.resources.values()
        if request.may_see(resource.organisation)
        for day in days_between(first, min(last, operating_day(world.now()) - DAY))
    ]
    mistake = world.collection("msrs").get("mistake")
    if mistake == BillMistake.MISSING_DAY and days:
        days.remove(max(days, key=lambda entries: sum(amount for _, amount in entries)))
    totals: dict[int, float] = defaultdict(
        float, {1999: -250.0} if mistake == BillMistake.UNKNOWN_LINE else {}
    )
    for line_id, amount in (entry for entries in days for entry in entries):
        totals[line_id] += amount
    return SandboxResponse(_write(first, last, totals), content_type="text/csv")


def _write(first: date, last: date, totals: dict[int, float]) -> bytes:
    text = io.StringIO()
    out = csv.writer(text)
    out.writerows(
        [["Monthly Billing Statement (sandbox)"], ["Billing Period:", f"{first:%m/%d/%Y} to {last:%m/%d/%Y}"]]
    )
    for section, digit, sign in (("Charges", 1, -1), ("Credits", 2, 1)):
        cents = {
            key: round(sign * amount * 100) for key, amount in sorted(totals.items()) if key // 1000 == digit
        }
        out.writerows(
            [[], [section.upper(), "ADJ", "BILLING LINE ITEM NAME", "SOURCE BILLING PERIOD START", "AMOUNT"]]
        )
        out.writerows(
            [key, "", _NAMES[key], "", f"{amount / 100:.2f}"] for key, amount in cents.items() if amount
        )
        out.writerow(["", "", f"Total {section}", "", f"{sum(cents.values()) / 100:.2f}"])
    return text.getvalue().encode()


def _day_entries(world: World, resource: SandboxResource, day: date) -> Iterator[Entry]:
    if resource.model == "load_management":
        return
    offer, pnode = find_offer(world, resource.location, day), resource.pnode or 1
    injects = resource.model != "economic_dr" and any(unit.meter_account_id for unit in resource.units)
    injected: dict[datetime, float] = defaultdict(float)
    for meter_id in {unit.meter_account_id for unit in resource.units if unit.meter_account_id}:
        for (start, minutes), mw in stored_values(world, meter_id, day).items():
            injected[start.replace(minute=0)] += float(mw) * minutes / 60
    settled = figures.settled_hours(world, resource, day) if figures.reducing_accounts(resource) else []
    reduced = {
        each.hour.start: (each.reduction_kw or 0) * figures.loss_factor(resource) / 1000 for each in settled
    }
    for index, hour in enumerate(operating_hours(day)):
        cleared = day_ahead_mw(world, offer, index) if offer else 0.0
        if offer:
            yield from _service_entries(world, offer, index, hour)
        if not (cleared or injected.get(hour.start) or hour.start in reduced):
            continue
        ahead, real = lmp_parts(pnode, "da", hour.start), hourly_real_time_parts(pnode, hour.start)
        reduction = reduced.get(hour.start, 0.0)
        as_load = max(min(cleared, reduction), 0) if injects else cleared
        yield from _spot_entries(1200, cleared - as_load, ahead)
        yield from _spot_entries(1205, injected[hour.start] - (cleared - as_load), real)
        yield 2240, as_load * ahead.total if ahead.total >= THRESHOLD else 0
        paid = reduction - as_load if real.total >= THRESHOLD else min(max(reduction, 0) - as_load, 0)
        yield 2241, paid * real.total


def _spot_entries(line_id: int, mwh: float, price: LmpComponents) -> list[Entry]:
    return [
        (line_id, mwh * price.energy),
        (line_id + 10, mwh * price.congestion),
        (line_id + 20, mwh * price.loss),
    ]


def _service_entries(world: World, offer: GatewayOffer, index: int, hour: Hour) -> Iterator[Entry]:
    for service, line_id in (("sr", 2360), ("secr", 2361), ("regulation", 2340)):
        ahead = 0.0 if service == "regulation" else service_mw(world, offer, index, service, "da")
        yield line_id, ahead * reserve_price(service, "da", hour.start)
        if change := service_mw(world, offer, index, service, "rt") - ahead:
            prices = (reserve_price(service, "rt", hour.start + step * HOUR / 12) for step in range(12))
            yield line_id, change * sum(prices) / 12
