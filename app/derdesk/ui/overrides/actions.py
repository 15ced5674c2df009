"""The Overrides screen's entries in the menus and the command palette."""

from collections.abc import Callable

from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _load_dialog() -> Callable[[Console], None]:
    from derdesk.ui.overrides.dialog import open_override

    return open_override


def _add(console: Console) -> None:
    console.fetch(console, _load_dialog, lambda open_override: open_override(console))


def _import(console: Console) -> None:
    from derdesk.ui.overrides.schedule_import import import_schedule

    import_schedule(console)


ADD_OVERRIDE = Action(id="overrides.add", title="EDC override…", shortcut="Ctrl+E", run=_add)
ACTIONS = [
    ADD_OVERRIDE,
    Action(id="overrides.import", title="Import an EDC's schedule of limits…", menu="File", run=_import),
]
