"""How long work says where it is, and learns that it should stop."""

from derdesk.base.errors import CancelledError


class Progress:
    """Long work calls `report` often. Whoever started the work reads the fields and may `cancel`."""

    def __init__(self) -> None:
        self.text = ""
        self.fraction: float | None = None
        self.cancelled = False

    def report(self, text: str, done: float = 0, total: float = 0) -> None:
        """Raises `CancelledError` once cancelled, which rolls back any open transaction."""
        if self.cancelled:
            raise CancelledError
        self.text = text
        self.fraction = done / total if total else None

    def cancel(self) -> None:
        self.cancelled = True
