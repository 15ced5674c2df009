from derdesk.ui.screen import Screen

SCREEN = Screen
