"""An offer's changes as the user makes them: undo, redo, and saving in order off the GUI thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from PySide6.QtCore import QObject, Signal

from derdesk.desk.form_merge import EditConflictError
from derdesk.desk.offers.edits import save_choices
from derdesk.market.offers.offer import Edits, Offer, OfferTerms
from derdesk.ui.console import Console
from derdesk.ui.offers.selection import OfferSelection


@dataclass(frozen=True)
class _EditState:
    """The fields of an offer that a user chooses. Restoring a version chooses its basis."""

    edits: Edits
    terms: OfferTerms
    basis_id: int


class EditHistory(QObject):
    """The undo and redo history of an offer, which saves each change in order."""

    changed = Signal()

    def __init__(self, console: Console, parent: QObject) -> None:
        super().__init__(parent)
        self._console = console
        self._choice: OfferSelection | None = None
        self._state = _EditState({}, OfferTerms(), 0)
        self.past: list[_EditState] = []
        self.future: list[_EditState] = []
        self._unsaved: dict[OfferSelection, dict[str, Any]] = {}
        # What each unsaved field was before it was changed here.
        self._opened: dict[OfferSelection, dict[str, Any]] = {}
        self._saving: OfferSelection | None = None
        self._waiting: list[Callable[[], object]] = []
        self._version = 0
        self._newest_basis_id = 0

    @property
    def edits(self) -> Edits:
        return self._state.edits

    def loaded(self, choice: OfferSelection, offer: Offer) -> None:
        """What the store holds. It gives way to edits made since; a change made elsewhere can be undone."""
        saved = _EditState(offer.edits, offer.terms, offer.basis_id)
        if choice != self._choice:
            self._choice, self._state, self.past, self.future, self._version = choice, saved, [], [], 0
            self._newest_basis_id = 0
        elif choice not in (self._saving, *self._unsaved) and offer.version >= self._version:
            if saved.basis_id > self._newest_basis_id:
                self._keep_build(saved.basis_id)
            if saved != self._state:
                self.past.append(self._state)
                self._state, self.future = saved, []
        self._newest_basis_id = max(self._newest_basis_id, saved.basis_id)

    def _keep_build(self, basis_id: int) -> None:
        """A new build is no edit, and no undo goes back to the figures before it."""
        self._state = replace(self._state, basis_id=basis_id)
        for states in (self.past, self.future):
            rebuilt = (replace(state, basis_id=basis_id) for state in states)
            states[:] = [state for state, _ in groupby(rebuilt)]
            if states and states[-1] == self._state:
                states.pop()

    def make(self, edits: Edits) -> None:
        if edits != self.edits:
            self.past.append(self._state)
            self.future = []
            self._become(replace(self._state, edits=edits))

    def undo(self) -> None:
        if self.past:
            self.future.append(self._state)
            self._become(self.past.pop())

    def redo(self) -> None:
        if self.future:
            self.past.append(self._state)
            self._become(self.future.pop())

    def when_saved(self, then: Callable[[], object]) -> None:
        """So that Submit never goes without the last thing typed."""
        self._waiting.append(then)
        self._save_next()

    def _become(self, state: _EditState) -> None:
        changed = {name: value for name, value in vars(state).items() if value != getattr(self._state, name)}
        before, self._state = self._state, state
        if self._choice:
            opened = {name: getattr(before, name) for name in changed}
            self._opened[self._choice] = opened | self._opened.get(self._choice, {})
            self._unsaved.setdefault(self._choice, {}).update(changed)
        self.changed.emit()
        self._save_next()

    def _save_next(self) -> None:
        if self._saving:
            return
        if not self._unsaved:
            while self._waiting:
                self._waiting.pop(0)()
            return
        choice, changed = self._unsaved.popitem()
        opened = self._opened.pop(choice)
        self._saving, desk = choice, self._console.desk
        self._console.act(
            "Saving the edit",
            lambda _: save_choices(desk, choice.name, choice.day, changed, opened).version,
            self._saved,
            failed=lambda error: self._failed(changed, opened, error),
            owner=self,
        )

    def _saved(self, version: int) -> None:
        if self._saving == self._choice:
            self._version = version
        self._saving = None
        self._save_next()

    def _failed(self, changed: dict[str, Any], opened: dict[str, Any], error: BaseException) -> None:
        """The edit is still on screen, so it is tried again with the next. One that clashed gives way."""
        if self._saving and isinstance(error, EditConflictError):
            self._unsaved.pop(self._saving, None)
            self._opened.pop(self._saving, None)
            desk = self._console.desk
            self._console.act("Reloading", lambda _: desk.touch("offers"))
        elif self._saving and self._saving == self._choice:
            self._opened[self._saving] = self._opened.get(self._saving, {}) | opened
            self._unsaved[self._saving] = changed | self._unsaved.get(self._saving, {})
        self._saving, self._waiting = None, []
        self._console.show_error(error)
