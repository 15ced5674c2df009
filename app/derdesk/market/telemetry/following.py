"""Judges a site against what it was told and how fast it can ramp."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

# What a device may take to hear a setpoint and begin to move.
REACTION_S = 30.0
_TOLERANCE_OF_TOLD, _TOLERANCE_OF_SIZE = 0.1, 0.02
# So that a home is not named for the noise in its readings.
_SLACK_KW = 0.05
# Setpoints do not chase a change smaller than this much of the site's size.
_DEADBAND = 0.005


def tolerance_kw(told_kw: float, size_kw: float) -> float:
    """How far under its figure a site may be, and still be following."""
    return max(_TOLERANCE_OF_TOLD * told_kw, _TOLERANCE_OF_SIZE * size_kw, _SLACK_KW)


@dataclass(frozen=True, kw_only=True)
class ControlFeedback:
    """What telemetry says of one aggregation's setpoints. Sites are keyed by feed, and DERs by id.

    `error_kw` is what the sites that follow give less than they were told, in all.
    `owed_kw` and `giving_kw` are for the sites that are behind. `over_kw` is supply above a setpoint.
    `reached_kw` is how far each site has had time to ramp. `others_kw` is the response of those not steered.
    """

    error_kw: float = 0.0
    others_kw: float | None = None
    owed_kw: dict[str, float] = field(default_factory=dict)
    giving_kw: dict[str, float] = field(default_factory=dict)
    over_kw: dict[str, float] = field(default_factory=dict)
    reached_kw: dict[str, float] = field(default_factory=dict)
    told_kw: dict[int, float] = field(default_factory=dict)


class SiteFollower:
    """Follows one site through an instruction.

    An obedient site lies between `least_kw` and `most_kw`, which trail its setpoints by the reaction time and
    its ramp. `error_kw` is its setpoint less what it will settle at. `owed_kw` is None unless it is behind.
    """

    def __init__(self, size_kw: float, ramp_kw_per_min: float, at_s: float, kw: float) -> None:
        self._size_kw, self._ramp_kw_per_s = size_kw, ramp_kw_per_min / 60
        self._at_s, self._heard_kw = at_s, kw
        self._unheard: deque[tuple[float, float]] = deque()
        self.least_kw = self.most_kw = self.giving_kw = self.told_kw = kw
        self.error_kw = 0.0
        self.owed_kw: float | None = None

    def tell(self, heard_by_s: float, kw: float, *, is_withdrawn: bool = False) -> None:
        """A setpoint that was withdrawn, to make room under a cap, is still owed."""
        if kw != self.told_kw:
            self._unheard.append((heard_by_s, kw))
            self.told_kw = kw
        if self.owed_kw is not None and not is_withdrawn:
            self.owed_kw = kw

    def observe(self, at_s: float, kw: float) -> None:
        """`at_s` is the sample's own time, so that a slow scan is not taken for a slow site."""
        while self._unheard and self._unheard[0][0] <= at_s:
            heard_s, told_kw = self._unheard.popleft()
            self._ramp_until(heard_s)
            self._heard_kw = told_kw
        self._ramp_until(at_s)
        coming_kw = [told_kw for _, told_kw in self._unheard]
        self.least_kw, self.most_kw = min([self.least_kw, *coming_kw]), max([self.most_kw, *coming_kw])
        # While a site moves, its last known error stands unless the sample rules it out.
        error_kw = min(max(self.error_kw, self.least_kw - kw), self.most_kw - kw)
        if abs(error_kw - self.error_kw) > _DEADBAND * self._size_kw:
            self.error_kw = error_kw
        if abs(kw - self.giving_kw) > _DEADBAND * self._size_kw:
            self.giving_kw = kw
        if self.owed_kw is None:
            if self.least_kw > 0 and kw < self.least_kw - tolerance_kw(self.told_kw, self._size_kw):
                self.owed_kw = self.told_kw
        elif self.owed_kw <= 0 or kw >= self.owed_kw - tolerance_kw(self.owed_kw, self._size_kw) / 2:
            self.owed_kw, self.error_kw = None, self.told_kw - kw

    def _ramp_until(self, at_s: float) -> None:
        step_kw = inf if self._ramp_kw_per_s == inf else self._ramp_kw_per_s * max(at_s - self._at_s, 0)
        self.least_kw = min(self._heard_kw, self.least_kw + step_kw)
        self.most_kw = max(self._heard_kw, self.most_kw - step_kw)
        self._at_s = max(at_s, self._at_s)
