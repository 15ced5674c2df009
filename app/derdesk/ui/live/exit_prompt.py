"""The question to ask before anything that stops this window from steering."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from derdesk.desk.desk import Desk
from derdesk.desk.live.status import describe_control_duties
from derdesk.ui.widgets.basics import Notice, button
from derdesk.ui.widgets.messages import Dialog


def release_warnings(desk: Desk) -> list[Notice]:
    """For a dialog that asks already. Empty if nothing would be released."""
    if not (duties := describe_control_duties(desk)):
        return []
    text = (
        f"This window is in control of {duties}. Going on hands every site back to its own control, "
        "so they may stop delivering what PJM has asked for."
    )
    return [Notice(text, "warning")]


def ask_before_leaving(window: QWidget, desk: Desk, leave: Callable[[], object]) -> None:
    """With nothing to release it leaves at once. Enter stays."""
    if not (warnings := release_warnings(desk)):
        leave()
        return
    dialog = Dialog(window, "Release the sites?", "Release them and leave", cancel="", width=520)
    dialog.body.addWidget(warnings[0])
    stay = button("Stay", dialog.reject)
    dialog.buttons.insertWidget(1, stay)
    stay.setFocus()
    dialog.accepted.connect(leave)
    dialog.open()
