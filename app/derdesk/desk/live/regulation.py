"""Stores each finished hour's regulation score, and the performance groups whose aggregations are scored as
one.
"""

from collections.abc import Sequence

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, aggregation_by_id
from derdesk.desk.queries.regulation import (
    GROUPS_SETTING,
    PerformanceGroup,
    performance_groups,
    score_hour,
    scoring_tail,
    signalled_hours,
)
from derdesk.desk.queries.telemetry import retention_days
from derdesk.market.clock import DAY, HOUR, hour_at
from derdesk.market.telemetry.regulation import check_performance_group
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store.telemetry import history, scores


def store_scores(desk: Desk) -> None:
    """Keep each finished hour's score before its samples go. One that lacked its award is tried again."""
    end = desk.now() - HOUR - scoring_tail(desk.rules())
    start = hour_at(end - retention_days(desk) * DAY).start
    for key in map(int, history.series_ids(desk.db, SeriesKind.REGULATION)):
        stored = {hour.start: hour for hour in scores.list_between(desk.db, key, start, end)}
        for hour in signalled_hours(desk, key, start, end):
            is_due = hour not in stored or (stored[hour].counted is None and hour > end - 2 * DAY)
            if is_due and (found := score_hour(desk, key, hour)):
                scores.save(desk.db, key, found)


def member_names(desk: Desk, group: PerformanceGroup) -> list[str]:
    return [aggregation_by_id(desk, key).name for key in group.aggregation_ids]


def save_performance_group(
    desk: Desk, name: str, members: Sequence[str], *, replaces: str = ""
) -> PerformanceGroup:
    """Save a performance group.

    It replaces `replaces`, and any group of its name. Hours already scored keep their scores.
    """
    if not (name := name.strip()):
        raise InputError("Give the group a name.", field="name")
    found = {each.id: each for each in (aggregation(desk, member) for member in members)}
    group = PerformanceGroup(name, list(found), check_performance_group(list(found.values()), desk.rules()))
    with desk.transaction():
        others = [other for other in performance_groups(desk) if other.name not in (name, replaces)]
        for other in others:
            if shared := [found[key].name for key in other.aggregation_ids if key in found]:
                raise InputError(f"{listed(shared)} is already in the group {other.name}.", field="members")
        desk.save_setting(GROUPS_SETTING, [*others, group])
        summary = f"Formed the performance group {name} from {listed(member_names(desk, group))}"
        desk.record("live.group", summary, subject=f"group:{name}", after=group)
    return group


def remove_performance_group(desk: Desk, name: str) -> None:
    with desk.transaction():
        known = {group.name: group for group in performance_groups(desk)}
        if name not in known:
            raise NotFoundError("performance group", name, list(known))
        removed = known.pop(name)
        desk.save_setting(GROUPS_SETTING, list(known.values()))
        desk.record(
            "live.group", f"Dissolved the performance group {name}", subject=f"group:{name}", before=removed
        )
