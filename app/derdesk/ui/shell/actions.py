"""The window's own actions: moving between screens, the look, and help."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from derdesk import __version__
from derdesk.base.paths import data_folder
from derdesk.market.alerts import Link, ScreenKey
from derdesk.ui.console import Console
from derdesk.ui.screen import Action
from derdesk.ui.screens import SCREENS
from derdesk.ui.shell.preferences import read_preference, save_preference
from derdesk.ui.theme import theme
from derdesk.ui.widgets.messages import show_message

_THEMES = {"light": "Light theme", "dark": "Dark theme", "system": "Theme as the system's"}


def _go(key: ScreenKey, console: Console) -> None:
    console.open(Link(key))


def _set_theme(name: str, console: Console) -> None:
    save_preference("theme", name)
    theme.apply(name)


def _is_theme(name: str) -> bool:
    return (read_preference("theme") or "system") == name


def _is_sound_on() -> bool:
    return read_preference("sound") != "off"


def _toggle_sound(console: Console) -> None:
    turn_off = _is_sound_on()
    save_preference("sound", "off" if turn_off else "on")
    console.notify(f"The alarm sound is {'off' if turn_off else 'on'}.")


def _manual(console: Console) -> None:
    from derdesk.ui.shell.manual import ManualWindow

    ManualWindow(console.window).show()


def _about(console: Console) -> None:
    text = (
        f"Database: {console.desk.db.name}\n\n"
        "DER Desk has not been tried against PJM, and its DNP3 link is not certified for Jetstream.\n\n"
        "It uses Qt and PySide6 under the GNU Lesser General Public License, version 3."
    )
    show_message(console.window, f"DER Desk {__version__}", text)


def _open_data_folder(console: Console) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(data_folder()))


def shell_actions(find: Callable[[Console], object]) -> list[Action]:
    action = partial(Action, writes=False)
    return [
        action(
            id="quit",
            title="Quit",
            menu="File",
            shortcut="Ctrl+Q",
            run=lambda console: console.window.close(),
        ),
        action(id="find", title="Find anything…", menu="Go", shortcut="Ctrl+K", run=find),
        *(
            action(
                id=f"go.{key}",
                title=title,
                menu="Go",
                shortcut=f"Ctrl+{n}" if n < 10 else "",
                run=partial(_go, key),
            )
            for n, (key, (title, _)) in enumerate(SCREENS.items(), start=1)
        ),
        *(
            action(
                id=f"theme.{name}",
                title=title,
                menu="View",
                run=partial(_set_theme, name),
                is_on=partial(_is_theme, name),
            )
            for name, title in _THEMES.items()
        ),
        action(id="sound", title="Alarm sound", menu="View", run=_toggle_sound, is_on=_is_sound_on),
        action(id="help.manual", title="Manual", menu="Help", shortcut="F1", run=_manual),
        action(id="help.folder", title="Open the data and log folder", menu="Help", run=_open_data_folder),
        action(id="help.about", title="About DER Desk", menu="Help", run=_about),
    ]
