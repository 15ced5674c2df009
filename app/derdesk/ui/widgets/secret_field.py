"""A control for a password or key."""

from PySide6.QtWidgets import QLineEdit

from derdesk.ui.widgets.fields import TextField


class SecretField(TextField):
    def __init__(self, *, hint: str = "") -> None:
        super().__init__(hint=hint)
        self.setEchoMode(QLineEdit.EchoMode.Password)

    def value(self) -> str:
        """Spaces may be part of a password, so none is trimmed."""
        return self.text()
