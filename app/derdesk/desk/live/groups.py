"""Performance groups: aggregations whose regulation is scored as one."""

from collections.abc import Sequence

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, aggregation_by_id
from derdesk.desk.queries.regulation import GROUPS_SETTING, Group, performance_groups
from derdesk.market.telemetry.regulation import check_performance_group


def member_names(desk: Desk, group: Group) -> list[str]:
    return [aggregation_by_id(desk, key).name for key in group.aggregation_ids]


def save_group(desk: Desk, name: str, members: Sequence[str], *, replaces: str = "") -> Group:
    """It replaces `replaces`, and any group of its name. Hours already scored keep their scores."""
    if not (name := name.strip()):
        raise InputError("Give the group a name.", field="name")
    found = {each.id: each for each in (aggregation(desk, member) for member in members)}
    group = Group(name, list(found), check_performance_group(list(found.values()), desk.rules()))
    with desk.transaction():
        others = [other for other in performance_groups(desk) if other.name not in (name, replaces)]
        for other in others:
            if shared := [found[key].name for key in other.aggregation_ids if key in found]:
                raise InputError(f"{listed(shared)} is already in the group {other.name}.", field="members")
        desk.save_setting(GROUPS_SETTING, [*others, group])
        summary = f"Formed the performance group {name} from {listed(member_names(desk, group))}"
        desk.record("live.group", summary, subject=f"group:{name}", after=group)
    return group


def remove_group(desk: Desk, name: str) -> None:
    with desk.transaction():
        known = {group.name: group for group in performance_groups(desk)}
        if name not in known:
            raise NotFoundError("performance group", name, list(known))
        removed = known.pop(name)
        desk.save_setting(GROUPS_SETTING, list(known.values()))
        desk.record(
            "live.group", f"Dissolved the performance group {name}", subject=f"group:{name}", before=removed
        )
