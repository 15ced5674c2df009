"""What the tabs of the Register screen share."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.desk.registration.following import Standing
from derdesk.ui.console import Console


class Tab(QWidget):
    """Shows one side of the chosen registration."""

    standing: Standing

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)

    def show_standing(self, standing: Standing) -> None:
        self.standing = standing
        self.reload()

    def reload(self) -> None:
        raise NotImplementedError
