"""Taking a task, so that two people do not both do it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from derdesk.base.errors import InputError
from derdesk.base.serialization import to_json
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Task
from derdesk.store import task_claims

# So that a task is not left with someone who has gone home.
CLAIM_LASTS = timedelta(hours=12)


def _key(task: Task) -> str:
    """A count at the start of a title goes down as the work is done, and the task is still the same."""
    return to_json([task.link, re.sub(r"^[\d,]+ ", "", task.title)])


def mark_taken(desk: Desk, tasks: Sequence[Task]) -> list[Task]:
    claims = task_claims.list_claims(desk.db, desk.now() - CLAIM_LASTS)
    return [replace(task, taken_by=claims.get(_key(task), "")) for task in tasks] if claims else list(tasks)


def take_task(desk: Desk, task: Task, *, from_person: str = "") -> None:
    """One that somebody else has is refused, unless it is knowingly taken `from_person`."""
    with desk.transaction():
        holder = mark_taken(desk, [replace(task, taken_by="")])[0].taken_by
        if holder not in ("", desk.user, from_person):
            raise InputError(f"{holder} has already taken “{task.title}”.")
        task_claims.delete_claims(desk.db, _key(task), desk.now() - CLAIM_LASTS)
        task_claims.save_claim(desk.db, _key(task), desk.user, desk.now())
        desk.record("tasks.take", f"Took the task: {task.title}", subject="tasks", before=holder or None)


def give_back_task(desk: Desk, task: Task) -> None:
    with desk.transaction():
        if mark_taken(desk, [replace(task, taken_by="")])[0].taken_by != desk.user:
            raise InputError(f"You have not taken “{task.title}”.")
        task_claims.delete_claims(desk.db, _key(task), desk.now() - CLAIM_LASTS)
        desk.record("tasks.give_back", f"Gave back the task: {task.title}", subject="tasks")


def find_task(tasks: Sequence[Task], words: str) -> Task:
    """The task with that title, or the only one whose title has those words."""
    found = [task for task in tasks if task.title == words] or [
        task for task in tasks if words.casefold() in task.title.casefold()
    ]
    if len({_key(task) for task in found}) != 1:
        fault = "Several tasks have" if found else "No task has"
        raise InputError(f"{fault} “{words}” in its title. `derdesk today` lists them.")
    return found[0]
