"""The Meter data screen's entries in the menus and the command palette."""

from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _import_files(console: Console) -> None:
    console.open(Link("meter", {"import": "files"}))


def _import_folder(console: Console) -> None:
    console.open(Link("meter", {"import": "folder"}))


def _export(console: Console) -> None:
    from derdesk.ui.meter.export_dialog import open_export

    open_export(console)


ACTIONS = [
    Action(id="meter.import", title="Import meter data…", menu="File", shortcut="Ctrl+M", run=_import_files),
    Action(id="meter.import_folder", title="Import a folder of meter data…", menu="File", run=_import_folder),
    Action(id="meter.export", title="Export meter data…", menu="File", run=_export, writes=False),
]
