"""Light and dark. Colours are asked for by name, so that no screen holds one."""

import tomllib
from functools import cache
from importlib.resources import files
from string import Template
from typing import Any, Literal

import qtawesome
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontDatabase, QGuiApplication, QIcon, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from derdesk.base.paths import resource_path

# What a value or state means. `Severity` values are tones too.
Tone = Literal["", "ok", "info", "warning", "error", "muted"]

_PALETTE = {
    "Window": "window",
    "WindowText": "text",
    "Base": "panel",
    "AlternateBase": "raised",
    "Text": "text",
    "Button": "panel",
    "ButtonText": "text",
    "PlaceholderText": "muted",
    "Highlight": "selection",
    "HighlightedText": "text",
    "Accent": "accent",
    "Link": "accent",
    "Mid": "border",
}


class Theme(QObject):
    """The colors and icons of the light or dark theme."""

    changed = Signal()
    _restyled = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._all = tomllib.loads(resource_path("styles", "colours.toml").read_text(encoding="utf-8"))
        self.name = self._style_sheet = ""
        self._live = {"disabled": self.colour("disabled")}

    @property
    def _colours(self) -> dict[str, Any]:
        return dict(self._all[self.name or "light"])

    def colour(self, name: str | int, alpha: int = 255) -> QColor:
        """A name from `colours.toml`, or the number of a plot series."""
        series = self._colours["series"]
        colour = QColor(series[name % len(series)] if isinstance(name, int) else self._colours[name])
        colour.setAlpha(alpha)
        return colour

    def icon(self, name: str, colour: str = "muted") -> QIcon:
        """A Material Design icon, such as `upload`. It follows the theme: its colour is changed in place."""
        live = self._live.setdefault(colour, self.colour(colour))
        icon: QIcon = _icons().icon(f"mdi6.{name}", color=live, color_disabled=self._live["disabled"])
        return icon

    def apply(self, name: str) -> None:
        """`light`, `dark` or `system`."""
        if name not in self._all:
            name = "dark" if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else "light"
        app = QApplication.instance()
        if name == self.name or not isinstance(app, QApplication):
            return
        if not self.name:
            app.setStyle("Fusion")
            app.setFont(_console_font())
        self.name = name
        for key, live in self._live.items():
            live.setRgba(self.colour(key).rgba())
        palette = QPalette(self.colour("panel"), self.colour("window"))
        for role, colour in _PALETTE.items():
            palette.setColor(QPalette.ColorRole[role], self.colour(colour))
        for role in ("Text", "WindowText", "ButtonText"):
            palette.setColor(QPalette.ColorGroup.Disabled, QPalette.ColorRole[role], self.colour("disabled"))
        app.setPalette(palette)
        style = Template(resource_path("styles", "console.qss").read_text(encoding="utf-8"))
        self._style_sheet = style.substitute(self._colours, icons=resource_path("icons").as_posix())
        self._restyled.emit(self._style_sheet)
        self.changed.emit()

    def dress(self, window: QWidget | None) -> None:
        """Style a window that has no parent, and with it all that it holds.

        Under a style sheet for the whole application, Qt restyles a widget each time that it or anything
        around it is put in a layout, which doubles the time to build a screen.
        """
        if window and not window.styleSheet():
            window.setStyleSheet(self._style_sheet)
            window.ensurePolished()  # or, until it is shown, a new sheet would not reach its children
            self._restyled.connect(window.setStyleSheet)


@cache
def _icons() -> Any:
    """Only the set that we use: qtawesome's own `icon` loads all twelve."""
    font = next(name for name in qtawesome.get_fonts_info()[1] if name.startswith("materialdesignicons6-"))
    names = font.replace("-webfont-", "-webfont-charmap-").removesuffix(".ttf") + ".json"
    return qtawesome.IconicFont(("mdi6", font, names))


def _console_font() -> QFont:
    """Windows' own, or else the one we ship: Linux's usual font is too wide for the screens."""
    for weight in ("Regular", "Bold"):
        QFontDatabase.addApplicationFont(str(files("font_roboto") / "files" / f"Roboto-{weight}.ttf"))
    font = QFont(["Segoe UI", "Roboto"])
    font.setPixelSize(13)
    return font


theme = Theme()
