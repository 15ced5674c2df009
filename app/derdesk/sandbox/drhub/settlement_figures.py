"""What DR Hub works out for itself: the hours it called, and baselines from the data that it was sent."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from derdesk.market.clock import DAY, HOUR, Hour, at_ept, days_between, operating_day, operating_hours
from derdesk.sandbox.drhub.baselines import HubBaselines
from derdesk.sandbox.drhub.events import called_events
from derdesk.sandbox.drhub.meter_data import stored_hours
from derdesk.sandbox.gateway.clearing import day_ahead_mw
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.sandbox.world import SandboxResource, World

HISTORY = 62 * DAY

REGISTERED_METHOD = "THREE_DAY_TYPE_SAA"


@dataclass(frozen=True)
class SettledHour:
    """A called hour as DR Hub sees it. None is not known."""

    hour: Hour
    baseline_kw: float | None
    load_kw: float | None

    @property
    def reduction_kw(self) -> float | None:
        return None if self.baseline_kw is None or self.load_kw is None else self.baseline_kw - self.load_kw


def reducing_accounts(resource: SandboxResource) -> list[str]:
    kinds = ("dr", "drwi", "btmg", "ftm") if resource.model == "economic_dr" else ("dr", "drwi")
    return list(dict.fromkeys(unit.account for unit in resource.units if unit.resource_type in kinds))


def cleared_hours(world: World, resource: SandboxResource, day: date) -> set[Hour]:
    offer = find_offer(world, resource.location, day)
    return {
        hour
        for index, hour in enumerate(operating_hours(day))
        if offer and day_ahead_mw(world, offer, index) > 0
    }


def dispatched_hours(
    world: World, resource: SandboxResource, kinds: Collection[str] = ("secr", "dispatch")
) -> set[Hour]:
    return {
        hour
        for event in called_events(world)
        if event.location == resource.location and event.kind in kinds
        for day in days_between(operating_day(event.start), operating_day(event.end))
        for hour in operating_hours(day)
        if hour.start < event.end and hour.end > event.start
    }


def event_days(world: World, resource: SandboxResource, first: date, last: date) -> set[date]:
    hours = dispatched_hours(world, resource, ("sr", "secr", "dispatch", "load_management"))
    cleared = {day for day in days_between(first, last) if cleared_hours(world, resource, day)}
    return cleared | {operating_day(hour.start) for hour in hours}


def loss_factor(resource: SandboxResource) -> float:
    accounts = set(reducing_accounts(resource))
    units = [unit for unit in resource.units if unit.account in accounts]
    return fmean([unit.loss_factor for unit in units], [unit.max_offer_kw or 1 for unit in units])


def stored_baselines(world: World, resource: SandboxResource, first: date, last: date) -> HubBaselines:
    """From the load of the sites that DR Hub was sent data for, which for homes is one series."""
    sites = []
    for account in reducing_accounts(resource):
        own = {
            at_ept(day) + (hour - 1) * HOUR: max(kw, 0)
            for day in days_between(first, last)
            for hour, kw in stored_hours(world, account, day).items()
            if hour <= len(operating_hours(day))
        }
        sites += [own] if own else []
    whole = [start for start in sites[0] if all(start in own for own in sites)] if sites else []
    load_kw = {start: sum(own[start] for own in sites) for start in whole}
    return HubBaselines(load_kw, event_days(world, resource, first, last))


def settled_hours(world: World, resource: SandboxResource, day: date) -> list[SettledHour]:
    """Empty if nothing was called that day, or the call has since been withdrawn."""
    dispatched = {hour for hour in dispatched_hours(world, resource) if operating_day(hour.start) == day}
    if not (hours := sorted(dispatched | cleared_hours(world, resource, day))):
        return []
    held = stored_baselines(world, resource, day - HISTORY, day)
    found = held.baseline(REGISTERED_METHOD, [hour.start for hour in hours])
    factor = world.collection("msrs").get("baseline_factor", 1.0)
    return [
        SettledHour(hour, found[index] * factor if found else None, held.load_kw.get(hour.start))
        for index, hour in enumerate(hours)
    ]
