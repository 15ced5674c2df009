"""Labels, buttons, cards and layouts. Labels made here show a user's text as text, never as HTML."""

from collections.abc import Callable, Mapping
from html import escape
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from derdesk.ui.theme import theme

BoxT = TypeVar("BoxT", bound=QBoxLayout)
# In `row` and `column`, None is a stretch, and a pair gives an item its share of the spare room.
Item = QWidget | QLayout | None | tuple[QWidget | QLayout, int]


def label(text: str = "", *, role: str = "", tone: str = "", wrap: bool = False) -> QLabel:
    """Roles: title, heading, figure, strong, muted."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    made.setProperty("role", role)
    made.setProperty("tone", tone)
    return made


def set_tone(widget: QWidget, tone: str) -> None:
    if widget.property("tone") != str(tone):
        widget.setProperty("tone", str(tone))
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def escape_tooltip(text: str) -> str:
    """Text for a tool tip, where Qt would otherwise act on anything that looks like HTML."""
    return f"<p style='white-space:pre-wrap'>{escape(text)}</p>" if text else ""


def escape_ampersands(text: str) -> str:
    """Text for a button, tab or menu, where Qt would otherwise swallow an ampersand."""
    return text.replace("&", "&&")


class Badge(QLabel):
    """A state in a word or two, such as Accepted. It hides while it has no text."""

    _role = "badge"

    def __init__(self, text: str = "", tone: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", self._role)
        self.setProperty("filled", True)
        self.say(text, tone)

    def say(self, text: str, tone: str = "") -> None:
        self.setText(text)
        set_tone(self, tone)
        # Showing a widget that has no parent yet would open it as a window.
        if not text or self.parent() is not None:
            self.setVisible(bool(text))


class IconLabel(QWidget):
    """An icon by itself. Unlike a label's pixmap, it follows the theme."""

    def __init__(self, size: int, icon: QIcon | None = None) -> None:
        super().__init__()
        self._icon = icon or QIcon()
        self.setFixedSize(size, size)

    def set_icon(self, icon: QIcon) -> None:
        self._icon = icon
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._icon.paint(painter, self.rect())


class Notice(Badge):
    """A sentence that needs reading, on a tinted strip."""

    _role = "notice"

    def __init__(self, text: str = "", tone: str = "") -> None:
        super().__init__(text, tone)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


def button(text: str, on_click: Callable[[], object], *, icon: str = "", role: str = "") -> QPushButton:
    """Roles: primary, for the one main step of a screen or dialog; quiet."""
    made = QPushButton(escape_ampersands(text))
    made.setProperty("role", role)
    made.setAutoDefault(False)
    if icon:
        made.setIcon(theme.icon(icon, {"primary": "on_accent", "quiet": "accent"}.get(role, "muted")))
    made.clicked.connect(lambda: on_click())
    return made


def menu_button(text: str, entries: Mapping[str, Callable[[], object]]) -> QPushButton:
    """One button for several less common steps."""
    made = QPushButton(escape_ampersands(text))
    made.setProperty("role", "menu")
    made.setAutoDefault(False)
    menu = QMenu(made)
    for title, run in entries.items():
        menu.addAction(escape_ampersands(title)).triggered.connect(lambda _=False, run=run: run())
    made.setMenu(menu)
    return made


def disable_because(widget: QWidget, reason: str) -> None:
    """A disabled control says why. With no reason it is enabled."""
    widget.setEnabled(not reason)
    widget.setToolTip(escape_tooltip(reason))


def row(*items: Item, spacing: int = 8) -> QHBoxLayout:
    return fill(QHBoxLayout(), *items, spacing=spacing)


def column(*items: Item, spacing: int = 8) -> QVBoxLayout:
    return fill(QVBoxLayout(), *items, spacing=spacing)


def fill(layout: BoxT, *items: Item, spacing: int = 8) -> BoxT:
    layout.setSpacing(spacing)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def panel(layout: QLayout, *, top: int = 0) -> QWidget:
    """A layout as a widget, for a tab or a splitter."""
    widget = QWidget()
    layout.setContentsMargins(0, top, 0, 0)
    widget.setLayout(layout)
    return widget


def scrolled(layout: QLayout) -> QScrollArea:
    content = panel(layout)
    content.setObjectName("scrolled")
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setWidget(content)
    return area


def split(*parts: tuple[QWidget, int], vertical: bool = False) -> QSplitter:
    """Widgets with their shares of the room, which the user can drag."""
    splitter = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(8)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([share * 1000 for _, share in parts])
    return splitter


class Card(QFrame):
    """A titled panel. `header` takes controls beside the title."""

    def __init__(self, title: str, *items: Item) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.title = label(title, role="heading")
        self.header = row(self.title, None)
        self.body = fill(QVBoxLayout(self), *([self.header] if title else []), *items)
        self.body.setContentsMargins(10, 8, 10, 10)


class HeadlineFigure(QFrame):
    """One headline number under its caption."""

    def __init__(self, caption: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.caption = label(caption, role="muted")
        self.value = label("–", role="figure")
        fill(QVBoxLayout(self), self.caption, self.value, spacing=0).setContentsMargins(12, 6, 12, 6)

    def say(self, text: str, tone: str = "") -> None:
        self.value.setText(text)
        set_tone(self.value, tone)


class EmptyState(QWidget):
    """What an empty screen shows: why it is empty, and buttons for what to do first."""

    def __init__(self, title: str, text: str, *buttons: QWidget) -> None:
        super().__init__()
        heading, self.text = label(title, role="title"), label(text, role="muted", wrap=True)
        for part in (heading, self.text):
            part.setAlignment(Qt.AlignmentFlag.AlignCenter)
        fill(
            QVBoxLayout(self),
            None,
            heading,
            row(None, (self.text, 2), None),
            row(None, *buttons, None),
            None,
            spacing=12,
        )
