"""An offer's edits as the user makes them: undo, redo, and saving in order off the GUI thread."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from derdesk.desk.offers.editing import save_edits
from derdesk.market.offers.offer import Edits
from derdesk.ui.console import Console
from derdesk.ui.offers.tab import Choice


class EditHistory(QObject):
    changed = Signal()

    def __init__(self, console: Console, parent: QObject) -> None:
        super().__init__(parent)
        self._console = console
        self._choice: Choice | None = None
        self.edits: Edits = {}
        self.past: list[Edits] = []
        self.future: list[Edits] = []
        self._unsaved: dict[Choice, Edits] = {}
        self._saving: Choice | None = None
        self._waiting: list[Callable[[], object]] = []
        self._version = 0

    def loaded(self, choice: Choice, saved: Edits, version: int) -> None:
        """What the store holds. It gives way to edits made since; a change made elsewhere can be undone."""
        if choice != self._choice:
            self._choice, self.edits, self.past, self.future, self._version = choice, saved, [], [], 0
        elif (
            choice not in (self._saving, *self._unsaved) and version >= self._version and saved != self.edits
        ):
            self.past.append(self.edits)
            self.edits, self.future = saved, []

    def make(self, edits: Edits) -> None:
        if edits != self.edits:
            self.past.append(self.edits)
            self.future = []
            self._become(edits)

    def undo(self) -> None:
        if self.past:
            self.future.append(self.edits)
            self._become(self.past.pop())

    def redo(self) -> None:
        if self.future:
            self.past.append(self.edits)
            self._become(self.future.pop())

    def when_saved(self, then: Callable[[], object]) -> None:
        """So that Submit never goes without the last thing typed."""
        self._waiting.append(then)
        self._save_next()

    def _become(self, edits: Edits) -> None:
        self.edits = edits
        if self._choice:
            self._unsaved[self._choice] = edits
        self.changed.emit()
        self._save_next()

    def _save_next(self) -> None:
        if self._saving:
            return
        if not self._unsaved:
            while self._waiting:
                self._waiting.pop(0)()
            return
        choice, edits = self._unsaved.popitem()
        self._saving, desk = choice, self._console.desk
        self._console.act(
            "Saving the edit",
            lambda _: save_edits(desk, choice.name, choice.day, edits).version,
            self._saved,
            failed=self._failed,
            owner=self,
        )

    def _saved(self, version: int) -> None:
        if self._saving == self._choice:
            self._version = version
        self._saving = None
        self._save_next()

    def _failed(self, error: BaseException) -> None:
        """The edit is still on screen, so it stays unsaved and is tried again with the next."""
        if self._saving and self._saving == self._choice:
            self._unsaved.setdefault(self._saving, self.edits)
        self._saving, self._waiting = None, []
        self._console.show_error(error)
