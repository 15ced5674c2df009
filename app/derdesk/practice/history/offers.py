"""Today's offers, sent yesterday and cleared; some overrides; an outage to report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time

from derdesk.desk.desk import Desk
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.outages import save_outage
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, HOUR, at_ept
from derdesk.market.limits import LimitOrigin
from derdesk.market.offers.outages import Outage, OutageKind
from derdesk.market.overrides import Override, OverrideReason
from derdesk.sandbox.world import World


def seed(desk: Desk, world: World) -> None:
    today = desk.today()
    _overrides(desk, world)
    with _at(desk, world, at_ept(today - DAY, time(9, 40))):
        build_offers(desk, today)
        _self_schedule(desk, today)
        submit_offers(desk, today)
    download_awards(desk, today)
    campuses = aggregation(desk, "Fox Valley Campuses")
    outage = Outage(
        aggregation_id=campuses.id,
        der_id=campuses.ders[0].id,
        start=at_ept(today + 3 * DAY, time(7)),
        end=at_ept(today + 4 * DAY, time(17)),
        kind=OutageKind.PLANNED,
        note="Yearly switchgear service",
    )
    save_outage(desk, outage)


def _self_schedule(desk: Desk, day: date) -> None:
    """These run whatever the price: a cogen for its steam host, campuses for cooling, gensets on test."""
    for name, hours, mw in (
        ("Patapsco Cogen", range(24), "2.6"),
        ("Fox Valley Campuses", range(7, 18), "1.2"),
        ("Raritan Works", range(8, 11), "0.8"),
    ):
        set_fields(desk, name, day, list(hours), {"commitment": "self-schedule", "eco_min_mw": mw})


def _overrides(desk: Desk, world: World) -> None:
    today, solar = desk.today(), aggregation(desk, "Lehigh Solar and Storage")
    for days_ago in (16, 6, 2):
        start = at_ept(today - days_ago * DAY, time(11, 20))
        high_voltage = Override(
            aggregation_id=solar.id,
            der_ids=(solar.ders[0].id,),
            start=start,
            end=start + 3 * HOUR,
            max_kw=600,
            reason=OverrideReason.VOLTAGE,
            caller="PPL control room",
        )
        with _at(desk, world, start):
            add_override(desk, high_voltage)
    works, start = aggregation(desk, "Raritan Works"), at_ept(today + DAY, time(8))
    line_work = Override(
        aggregation_id=works.id, start=start, end=start + 6 * HOUR, reason=OverrideReason.PLANNED_WORK
    )
    add_override(
        desk, replace(line_work, max_kw=800, origin=LimitOrigin.DAY_AHEAD, caller="Outage planning desk")
    )


@contextmanager
def _at(desk: Desk, world: World, instant: datetime) -> Iterator[None]:
    clocks = [(clock, clock.setting) for clock in (desk.clock, world.clock)]
    for clock, _ in clocks:
        clock.set(instant)
    try:
        yield
    finally:
        for clock, setting in clocks:
            clock.setting = setting
