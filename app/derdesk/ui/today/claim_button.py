"""The button with which a person takes a task on a shared desk, or gives it back."""

from PySide6.QtWidgets import QPushButton

from derdesk.desk.today.claims import give_back_task, take_task
from derdesk.market.alerts import Task
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.messages import confirm


def claim_buttons(console: Console, task: Task) -> list[QPushButton]:
    """None on a desk in a file, which one person uses at a time."""
    desk, holder = console.desk, task.taken_by

    def take() -> None:
        console.act("Taking the task", lambda _: take_task(desk, task, from_person=holder))

    def give_back() -> None:
        console.act("Giving back the task", lambda _: give_back_task(desk, task))

    def take_over() -> None:
        confirm(
            console.window, "Take this task over?", f"{holder} has taken it. Tell them.", "Take over", take
        )

    if not desk.db.is_shared:
        return []
    if holder == desk.user:
        control = button("Give back", give_back, role="quiet")
    else:
        control = button(
            f"Taken by {holder}" if holder else "Take", take_over if holder else take, role="quiet"
        )
    console.allow(control)
    return [control]
