"""The screens, in the order of the rail.

Each is a package here. Its `screen` module defines `SCREEN`, loaded when first shown; its `actions` module
defines `ACTIONS`, loaded at start-up, and so imports its dialogs only when they are asked for.
"""

import importlib

from derdesk.market.alerts import ScreenKey
from derdesk.ui.screen import Action, Screen

# Key: title, icon. Ctrl+1 to Ctrl+9 open the first nine, so their order is fixed.
SCREENS: dict[ScreenKey, tuple[str, str]] = {
    "today": ("Today", "calendar-check-outline"),
    "live": ("Live", "pulse"),
    "offers": ("Offers", "stairs-up"),
    "overrides": ("Overrides", "hand-back-right-outline"),
    "portfolio": ("Portfolio", "file-tree-outline"),
    "register": ("Register", "clipboard-text-outline"),
    "meter": ("Meter data", "meter-electric-outline"),
    "compliance": ("Compliance", "shield-check-outline"),
    "settlement": ("Settlement", "cash-multiple"),
    "capacity": ("Capacity", "transmission-tower"),
    "activity": ("Activity", "history"),
    "settings": ("Settings", "cog-outline"),
}
# The heading above the first screen of each user's group. An empty one only leaves a gap.
RAIL_HEADINGS: dict[ScreenKey, str] = {
    "live": "Operate",
    "portfolio": "Enroll",
    "meter": "Settle",
    "activity": "",
}


def load_screen(key: ScreenKey) -> type[Screen]:
    """It only imports, so a worker thread may call it."""
    screen: type[Screen] = importlib.import_module(f"derdesk.ui.{key}.screen").SCREEN
    return screen


def screen_actions() -> list[Action]:
    return [
        action for key in SCREENS for action in importlib.import_module(f"derdesk.ui.{key}.actions").ACTIONS
    ]
