"""Opens a database for the window, with its sandbox if it has one, showing progress if that takes a while."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass

from PySide6.QtWidgets import QApplication, QProgressDialog

from derdesk.base.addresses import DatabaseAddress
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.practice.paths import demo_database, is_for_practice
from derdesk.ui.theme import theme

_QUIET_S = 0.4


@dataclass(frozen=True)
class OpenRequest:
    """A request to open a database in the window."""

    path: DatabaseAddress
    read_only: bool = False
    reset_demo: bool = False


def open_desk_showing_progress(opening: OpenRequest, resources: ExitStack) -> Desk:
    """What it opens is closed with `resources`."""
    progress = Progress()
    progress.report("Opening the database")
    with ThreadPoolExecutor(1) as worker:
        opened = worker.submit(_open, opening, resources, progress)
        if not wait([opened], _QUIET_S).done:
            dialog = QProgressDialog(progress.text, "Cancel", 0, 0)
            theme.dress(dialog)
            dialog.setWindowTitle("DER Desk")
            dialog.setMinimumWidth(380)
            dialog.canceled.connect(progress.cancel)
            dialog.show()
            while not wait([opened], 0.05).done:
                done = "" if progress.fraction is None else f" ({progress.fraction:.0%})"
                dialog.setLabelText(progress.text + done)
                QApplication.processEvents()
            dialog.hide()
    return opened.result()


def _open(opening: OpenRequest, resources: ExitStack, progress: Progress) -> Desk:
    # The sandbox is slow to import, and a desk that trades never needs it.
    if opening.path == demo_database() and not opening.read_only:
        from derdesk.practice.demo import open_demo

        desk, host = open_demo(reset=opening.reset_demo, progress=progress)
        resources.enter_context(desk)
        resources.enter_context(host)
        return desk
    desk = resources.enter_context(Desk(opening.path, read_only=opening.read_only, progress=progress))
    if is_for_practice(desk) and not desk.read_only and not desk.db.is_shared:
        from derdesk.practice.host import SandboxHost

        resources.enter_context(SandboxHost(desk))
    return desk
