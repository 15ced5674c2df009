"""The Today screen's entries in the menus and the command palette: it has none."""

from derdesk.ui.screen import Action

ACTIONS: list[Action] = []
