"""The acknowledgements that an MQTT connection owes, held back until their samples are stored."""

from collections import deque
from math import inf

# A broker stops sending when its window of unacknowledged messages is full, and does not say how wide that
# is. No broker's default is narrower than this.
_NARROWEST = 10
_WIDEST_GUESSED = 30_000
_QUIET_S = 0.3
_STALLED_S = 2.0
_REFILLS = 3


class HeldReceipts:
    """Says which messages to acknowledge: those that are stored, and the oldest of any beyond `most`.

    Live values matter more than receipts. So if the broker's window proves narrower than `most`, only half
    of it is held from then on. It is taken as proved when, several times running, messages stop at the same
    count and come up to it again as soon as some are acknowledged.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self._held: deque[tuple[int, int]] = deque()
        self._highest = self._refills = 0
        self._heard_s = 0.0
        self._eased_s: float | None = None
        self._full_s = -inf

    def is_broker_waiting(self, now_s: float) -> bool:
        """Whether the window has just been full, so that more may wait though nothing has come."""
        return now_s - self._full_s < _QUIET_S

    def hold(self, number: int, message_id: int, now_s: float) -> None:
        """`number` counts the feed's messages, in order of arrival."""
        self._held.append((number, message_id))
        self._heard_s = now_s
        if len(self._held) > self._highest:
            self._highest, self._refills, self._eased_s = len(self._held), 0, None
        elif len(self._held) == self._highest and self._eased_s is not None:
            self._refills = self._refills + 1 if now_s - self._eased_s < _QUIET_S else 0
            self._eased_s = None
            if self._refills >= _REFILLS:
                self.most = min(self.most, self._highest // 2)

    def take_due(self, stored: int, now_s: float) -> list[tuple[int, int]]:
        """The numbers and ids to acknowledge now, given the number of the last message that is stored."""
        held, due = self._held, []
        may_be_full = _NARROWEST <= len(held) == self._highest <= _WIDEST_GUESSED
        if may_be_full and len(held) >= 2 * self.most > 0:
            self._full_s = now_s
        while held and (held[0][0] <= stored or len(held) > self.most):
            due.append(held.popleft())
        if may_be_full:
            if not due and now_s - self._heard_s >= (_QUIET_S if self._refills else _STALLED_S):
                due.append(held.popleft())  # the only way to learn whether the broker is waiting
            if due:
                self._eased_s = now_s
        return due
