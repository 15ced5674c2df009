"""The running clock. Nothing else asks the computer for the time."""

import time
from dataclasses import dataclass, field
from datetime import UTC, datetime


@dataclass(frozen=True)
class ClockSetting:
    """The offset and speed of a running clock.

    At the computer's time `real_s` the clock read `shown_s`; it runs `speed` times as fast.
    """

    real_s: float = 0.0
    shown_s: float = 0.0
    speed: float = 1.0


@dataclass
class RunningClock:
    """The clock that the program runs by: the true time, unless it has been set or sped up for practice."""

    setting: ClockSetting = field(default_factory=ClockSetting)

    def now(self) -> datetime:
        setting = self.setting
        return datetime.fromtimestamp(setting.shown_s + (time.time() - setting.real_s) * setting.speed, UTC)

    def set(self, instant: datetime | None = None, *, speed: float | None = None) -> None:
        """Run on from `instant` at `speed`. What is left out stays as it is."""
        shown_s = (instant or self.now()).timestamp()
        self.setting = ClockSetting(time.time(), shown_s, self.setting.speed if speed is None else speed)

    @property
    def is_true(self) -> bool:
        return self.setting == ClockSetting()
