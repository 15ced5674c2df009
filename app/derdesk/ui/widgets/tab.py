"""A page of a screen's tabs."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.ui.console import Console


class TabPage(QWidget):
    """Put its controls in `body`."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)
        self.body.setSpacing(8)
