"""A bug shows a dialog, goes to the log and leaves the console running."""

import pytest
from PySide6.QtCore import QTimer

from derdesk.desk.log_file import log_file
from derdesk.ui.application import show_unexpected_errors


def bug(*_):
    raise KeyError("<b>oops</b>")


@pytest.mark.qt_no_exception_capture
@pytest.mark.parametrize(
    "start",
    [
        lambda _: QTimer.singleShot(0, bug),
        lambda console: console.act("Working", bug),
    ],
    ids=["the window's thread", "a job"],
)
def test_a_bug_does_not_end_the_day(ui, start):
    undo = show_unexpected_errors(ui.window)
    try:
        start(ui.window.console)
        ui.wait(lambda: ui.dialog)
    finally:
        undo()
    assert "Something unexpected went wrong (KeyError: '<b>oops</b>')" in ui.text()
    assert "in bug" in log_file().read_text(encoding="utf-8")
    ui.click("Close")
    assert ui.go("settings").isVisible()
