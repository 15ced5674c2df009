"""What DR Hub works out for itself: the hours it called, and baselines from the data that it was sent."""

from collections.abc import Collection
from datetime import date

import numpy as np

from derdesk.market.baselines.history import LoadHistory
from derdesk.market.clock import DAY, HOUR, Hour, at_ept, days_between, operating_day, operating_hours
from derdesk.market.rules import Rule, RuleBook, Rules, RuleValue
from derdesk.sandbox.drhub.events import called_events
from derdesk.sandbox.drhub.meter_data import stored_hours
from derdesk.sandbox.gateway.clearing import day_ahead_mw
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.sandbox.world import SandboxResource, World

HISTORY = 62 * DAY

# PJM's own figures. They are not the desk's rule table, so a rule that a user changes shows as a difference.
_FIGURES = {
    "calendar.nerc_holidays": [
        *("New Year's Day", "Memorial Day", "Independence Day"),
        *("Labor Day", "Thanksgiving", "Christmas"),
    ],
    "baseline.window_days": 45,
    "baseline.weekday_candidates": 5,
    "baseline.weekday_days": 4,
    "baseline.weekend_candidates": 3,
    "baseline.weekend_days": 2,
    "baseline.low_usage_share": 0.25,
    "baseline.seven_day_window_days": 60,
    "baseline.seven_day_days": 3,
    "baseline.match_days": 3,
    "baseline.buffer_hours": 1,
    "baseline.adjustment_hours": 3,
    "baseline.same_day_hours_before": 3,
    "baseline.same_day_hours_after": 2,
    "baseline.rrmse_days": 60,
    "baseline.rrmse_least_days": 30,
    "baseline.rrmse_first_hour": 14,
    "baseline.rrmse_last_hour": 19,
    "baseline.rrmse_limit": 0.2,
}
_BOOK = RuleBook({key: Rule(key, key, "", "", "", (RuleValue(value),)) for key, value in _FIGURES.items()})


def hub_rules(day: date) -> Rules:
    return _BOOK.on(day)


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


def stored_history(world: World, resource: SandboxResource, first: date, last: date) -> LoadHistory:
    """The hourly load of the sites that DR Hub was sent data for, which for homes is one series."""
    start, days = at_ept(first), days_between(first, last)
    rows = []
    for account in reducing_accounts(resource):
        row = np.full((at_ept(last + DAY) - start) // HOUR, np.nan)
        for day in days:
            offset, count = (at_ept(day) - start) // HOUR, len(operating_hours(day))
            for hour, kw in stored_hours(world, account, day).items():
                if hour <= count:
                    row[offset + hour - 1] = kw
        rows.append(row)
    return LoadHistory(start, np.array([row for row in rows if not np.isnan(row).all()] or rows))
