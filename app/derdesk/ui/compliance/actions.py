"""The Compliance screen's entries in the menus and the command palette. Dialogs load only when asked for."""

from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _upload_folder(console: Console) -> None:
    from derdesk.ui.compliance.upload_dialog import import_folder

    console.open(Link("compliance"))
    import_folder(console)


def _enter_event(console: Console) -> None:
    from derdesk.ui.compliance.event_dialog import open_new_event

    open_new_event(console)


def _verify_file(console: Console) -> None:
    from derdesk.ui.compliance.file_checks import VerifyDialog

    VerifyDialog(console).open()


ACTIONS = [
    Action(id="compliance.folder", title="Import and upload reserve data…", run=_upload_folder, menu="File"),
    Action(id="compliance.event", title="Enter an event…", run=_enter_event),
    Action(id="compliance.verify", title="Verdict from a file…", run=_verify_file, writes=False),
]
