"""Progress reports and cancellation for long work."""

from derdesk.base.errors import CancelledError


class Progress:
    """The progress of one long job, and the flag that cancels it.

    Long work calls `report` often. Whoever started the work reads the fields and may `cancel`.
    """

    def __init__(self) -> None:
        self.text = ""
        self.fraction: float | None = None
        self.cancelled = False

    def report(self, text: str, done: float = 0, total: float = 0) -> None:
        """Record how far the work has come.

        Raises `CancelledError` once cancelled, which rolls back any open transaction.
        """
        if self.cancelled:
            raise CancelledError
        self.text = text
        self.fraction = done / total if total else None

    def cancel(self) -> None:
        self.cancelled = True
