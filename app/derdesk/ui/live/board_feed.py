"""Reads the board once for everything that shows it: Live, Today and the strip under the header."""

import time
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from derdesk.desk.desk import Desk
from derdesk.market.clock import MINUTE
from derdesk.ui.console import Console, describe_error

if TYPE_CHECKING:
    from derdesk.desk.live.board import Board, BoardEvent

_LEAST_REST_S = 0.9
# A large fleet is read less often, so that reading never takes more than a quarter of the time.
_REST_PER_WORK = 3


def _read(desk: Desk) -> "tuple[Board, float]":
    from derdesk.desk.live.board import read_board

    began_s = time.thread_time()
    return read_board(desk), time.thread_time() - began_s


class BoardFeed(QObject):
    """The latest board. `problem` says why it could not be read, in which case it is out of date."""

    changed = Signal()
    # Twice a second, for countdowns.
    ticked = Signal()

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._console = console
        self.board: Board | None = None
        self.problem = ""
        self._due_s = 0.0
        self._shown_in: set[int] = set()
        self._read_for: tuple[datetime, Mapping[str, int]] | None = None

    @classmethod
    def of(cls, console: Console) -> "BoardFeed":
        return console.findChild(cls) or cls(console)

    @property
    def events(self) -> "list[BoardEvent]":
        return self.board.events if self.board else []

    @property
    def is_on_show(self) -> bool:
        return bool(self._shown_in)

    def set_on_show(self, view: QObject, is_on_show: bool) -> None:
        self._shown_in = self._shown_in | {id(view)} if is_on_show else self._shown_in - {id(view)}
        self.ticked.emit()

    def refresh_if_stale(self, revisions: Mapping[str, int]) -> None:
        desk, last = self._console.desk, self._read_for
        now = desk.now()
        if last is None or last[1] != revisions or now - last[0] >= MINUTE or time.monotonic() >= self._due_s:
            self._read_for, self._due_s = (now, revisions), float("inf")
            self._console.fetch(self, lambda: _read(desk), self._publish, failed=self._fail)
        self.ticked.emit()

    def _publish(self, result: "tuple[Board, float]") -> None:
        was_quiet = not self.events and not self.problem and self.board is not None
        (self.board, spent_s), self.problem = result, ""
        self._due_s = time.monotonic() + max(_LEAST_REST_S, min(_REST_PER_WORK * spent_s, 4))
        if self.events or not was_quiet:
            self.changed.emit()

    def _fail(self, error: BaseException) -> None:
        self.problem = f"What is running could not be read. {describe_error(error)}"
        self._due_s = time.monotonic() + 5 * _LEAST_REST_S
        self.changed.emit()
