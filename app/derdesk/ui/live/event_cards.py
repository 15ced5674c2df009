"""The running events as cards: countdown, a bar of delivered against required, dollars and control."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QFont, QHideEvent, QPainter, QPen, QShowEvent
from PySide6.QtWidgets import QListWidget, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from derdesk.ui.console import Console
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import escape_tooltip
from derdesk.ui.widgets.table_model import Index

if TYPE_CHECKING:
    from derdesk.desk.live.board import BoardEvent

CARD = QSize(304, 102)
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
# The requirement's mark is this far along the bar, which leaves room to show a surplus.
_REQUIRED_AT = 0.88


class EventCards(QListWidget):
    """A card for each running event, down the side or, if `across`, in a row."""

    opened = Signal(object)

    def __init__(self, console: Console, *, across: bool = False) -> None:
        super().__init__()
        self.desk, self._feed = console.desk, BoardFeed.of(console)
        self.events: Sequence[BoardEvent] = ()
        self.setAccessibleName("Running events")
        self.setItemDelegate(_CardPainter(self))
        self.setUniformItemSizes(True)
        self.setStyleSheet("QListWidget { background: transparent; border: none; }")
        self.setHorizontalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        if across:
            self.setFlow(QListWidget.Flow.LeftToRight)
            self.setFixedHeight(CARD.height() + 14)
        else:
            self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
            self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.setFixedWidth(CARD.width() + 12)
        self.activated.connect(lambda index: self.opened.emit(self.events[index.row()]))
        self._feed.ticked.connect(self.viewport().update)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._feed.set_on_show(self, True)

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self._feed.set_on_show(self, False)

    def chosen(self) -> "list[BoardEvent]":
        return [each for at, each in enumerate(self.events) if self.item(at).isSelected()]

    def show_events(self, events: "Sequence[BoardEvent]") -> None:
        """The selection stays with its events when their order changes."""
        chosen, self.events = {each.key for each in self.chosen()}, events
        self.blockSignals(True)
        while self.count() > len(events):
            self.takeItem(self.count() - 1)
        self.addItems([""] * (len(events) - self.count()))
        now = self.desk.now()
        for at, each in enumerate(events):
            item = self.item(at)
            # Not painted: it is what a screen reader says.
            item.setText(each.describe(now))
            item.setToolTip(escape_tooltip(each.explanation))
            item.setSelected(each.key in chosen)
        self.blockSignals(False)
        self.viewport().update()


class _CardPainter(QStyledItemDelegate):
    """Draws one card."""

    def __init__(self, cards: EventCards) -> None:
        super().__init__(cards)
        self._cards = cards

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return CARD

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        each = self._cards.events[index.row()]
        is_chosen = bool(option.state & QStyle.StateFlag.State_Selected)
        card = option.rect.adjusted(1, 1, -5, -5)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(theme.colour("accent" if is_chosen else "border"), 2 if is_chosen else 1))
        painter.setBrush(theme.colour("error_fill" if each.tone == "error" else "panel"))
        painter.drawRoundedRect(QRectF(card), 6, 6)
        left, top, width = card.left() + 10, card.top(), card.width() - 20

        def write(y: int, pixels: int, *parts: tuple[str, str, bool]) -> None:
            """A line's right part and then its left, which gives way. Each is text, color and boldness."""
            room = QRect(left, top + y, width, pixels + 6)
            for side, (text, colour, is_bold) in zip((_RIGHT, _LEFT), parts, strict=True):
                font = self._cards.font()
                font.setPixelSize(pixels + 4 * (pixels > 12 and side is _RIGHT))
                font.setWeight(QFont.Weight.DemiBold if is_bold else QFont.Weight.Normal)
                painter.setFont(font)
                painter.setPen(theme.colour(colour))
                metrics = painter.fontMetrics()
                shown = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room.width())
                painter.drawText(room, side | Qt.AlignmentFlag.AlignVCenter, shown)
                room.setWidth(room.width() - metrics.horizontalAdvance(shown) - 8)

        clock, caption = each.clock(self._cards.desk.now())
        tone = each.tone or "text"
        write(5, 14, (clock, tone, True), (each.event.name, "text", True))
        kind = " · ".join(filter(None, (each.event.kind.label, each.order)))
        write(24, 12, (caption, "muted", False), (kind, "muted", False))
        _draw_bar(painter, QRectF(left, top + 45, width, 8), each)
        write(57, 12, (each.outlook, tone, bool(each.tone)), (each.amount, "text", True))
        control = ("Armed", "muted", False) if each.armed else ("Not armed", "warning", True)
        write(75, 12, control, (each.risk, tone if each.dollars_at_risk else "muted", False))
        painter.restore()


def _draw_bar(painter: QPainter, bar: QRectF, each: "BoardEvent") -> None:
    """Solid to what is delivered, pale to where it will land, with a mark at what is required."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(theme.colour("border", 150))
    painter.drawRoundedRect(bar, 3, 3)
    if not each.required_kw:
        return
    for kw, alpha in ((each.landing_kw, 80), (each.delivered_kw, 255)):
        part = min(max(kw or 0, 0) / each.required_kw * _REQUIRED_AT, 1)
        painter.setBrush(theme.colour(each.tone or ("ok" if each.is_met else "accent"), alpha))
        painter.drawRoundedRect(QRectF(bar.left(), bar.top(), bar.width() * part, bar.height()), 3, 3)
    mark = QRectF(bar.left() + bar.width() * _REQUIRED_AT - 1, bar.top() - 2, 2, bar.height() + 4)
    painter.fillRect(mark, theme.colour("text"))
