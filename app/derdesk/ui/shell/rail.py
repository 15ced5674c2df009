"""The rail: the list of screens at the window's left, grouped by who uses them."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from derdesk.market.alerts import ScreenKey
from derdesk.ui.screens import RAIL_HEADINGS, SCREENS
from derdesk.ui.theme import theme


class Rail(QListWidget):
    """The list of screens. A heading is a disabled row, so that clicks and the arrow keys pass it by."""

    def __init__(self) -> None:
        super().__init__()
        self.setIconSize(QSize(18, 18))
        self.setAccessibleName("Screens")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows: dict[ScreenKey, int] = {}
        for key, (title, icon) in SCREENS.items():
            if key in RAIL_HEADINGS:
                self._add_heading(RAIL_HEADINGS[key])
            self.rows[key] = self.count()
            item = QListWidgetItem(theme.icon(icon, "rail_text"), f" {title}", self)
            item.setSizeHint(QSize(0, 34))

    def _add_heading(self, text: str) -> None:
        item = QListWidgetItem(text, self)
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        item.setSizeHint(QSize(0, 30 if text else 16))
        item.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        font = QFont(self.font())
        font.setPixelSize(11)
        font.setCapitalization(QFont.Capitalization.AllUppercase)
        item.setFont(font)

    @property
    def current_key(self) -> ScreenKey:
        return next((key for key, row in self.rows.items() if row == self.currentRow()), "today")
