"""Regulation scores and performance groups."""

from typing import Annotated

import typer

from derdesk.base.wording import listed
from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.cli.options import AggregationName, DayFirst, optional_day
from derdesk.desk.live import regulation as groups
from derdesk.desk.queries.regulation import performance_groups
from derdesk.market.clock import day_bounds, hour_at
from derdesk.market.display import show_value

group_app = new_app("Performance groups: aggregations whose regulation is scored as one.")

GroupName = Annotated[str, typer.Argument(help="The group's name.")]


def regulation(
    name: AggregationName,
    day: Annotated[str | None, typer.Option(help="The operating day; today if left out.")] = None,
    day_first: DayFirst = False,
) -> None:
    """The hourly regulation scores, under both formulas."""
    from derdesk.desk.queries.portfolio import aggregation
    from derdesk.desk.queries.regulation import rolling_score, scored_hours

    with open_desk() as desk:
        key = aggregation(desk, name).id
        bounds = day_bounds(optional_day(day, day_first) or desk.today())
        hours, rolling = scored_hours(desk, key, *bounds), rolling_score(desk, key)
    documents = [
        {"start": hour.start, **vars(hour.own), "assigned_kw": hour.assigned_kw}
        | {
            "group": hour.group,
            "score": hour.counted,
            "why_not_scored": hour.why_not_scored,
            "rules": hour.rules,
        }
        for hour in hours
    ]
    lines = (
        (
            hour_at(hour.start).label,
            hour.own.composite,
            hour.own.precision_only,
            hour.counted,
            hour.group,
            hour.why_not_scored,
        )
        for hour in hours
    )
    text = table(
        ["Hour", "Three-part", "Precision only", "Counts", "Group", "Not scored because"],
        lines,
        empty="No signal that day.",
    )
    emit({"hours": documents, "rolling_score": rolling}, f"{text}\nRolling score: {show_value(rolling)}")


@group_app.command("list")
def list_groups() -> None:
    """List the groups."""
    with open_desk() as desk:
        rows = [
            (group.name, groups.member_names(desk, group), group.basis) for group in performance_groups(desk)
        ]
    documents = [{"name": name, "members": members, "basis": basis} for name, members, basis in rows]
    lines = ((name, listed(members), basis) for name, members, basis in rows)
    emit({"groups": documents}, table(["Group", "Members", "Allowed because"], lines))


@group_app.command("set")
def set_group(
    name: GroupName, members: Annotated[list[str], typer.Argument(help="Two or more aggregations.")]
) -> None:
    """Form a group, or change its members."""
    with open_desk() as desk:
        group = groups.save_performance_group(desk, name, members)
    emit({"name": group.name, "basis": group.basis}, f"Saved {group.name}. {group.basis}.")


@group_app.command()
def remove(name: GroupName) -> None:
    """Dissolve a group. Hours already scored keep their scores."""
    with open_desk() as desk:
        groups.remove_performance_group(desk, name)
    emit({"name": name}, f"Dissolved {name}.")
