from derdesk.ui.screen import Action

ACTIONS: list[Action] = []
