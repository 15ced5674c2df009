"""Notices that the computer slept, or that its clock was changed."""

import time
from datetime import UTC, datetime, timedelta

from derdesk.base.wording import duration
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Alarm, Link
from derdesk.market.clock import show_instant

_KEY = "clock-jump"
# A gap shorter than this costs at most one poll.
_NOTICED_S = 90.0


class ClockWatch:
    """Detects a jump in time between two checks.

    Goes by the computer's own clock: moving the practice clock is no jump.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._seen_s = time.time()

    def check(self, now_s: float) -> None:
        """Call about once a second."""
        seen_s, self._seen_s = self._seen_s, now_s
        if abs(now_s - seen_s) < _NOTICED_S:
            return
        gap = duration(timedelta(seconds=now_s - seen_s))
        if now_s > seen_s:
            since = show_instant(datetime.fromtimestamp(seen_s, UTC))
            text = (
                f"This computer slept, or its clock jumped, for {gap} from {since}. Nothing was polled or"
                " collected meanwhile; DER Desk is catching up. Set the computer never to sleep."
            )
        else:
            text = f"This computer's clock went back {gap}. Gates go by it, so check that it is right."
        with self._desk.transaction():
            raise_alarm(self._desk, Alarm(key=_KEY, text=text, link=Link("today")))
            clear_alarm(self._desk, _KEY)  # it is over, but stays on show until acknowledged
