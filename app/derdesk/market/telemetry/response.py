"""How an event is going: the countdown, delivered against required, and who is behind."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from derdesk.market.events import Event
from derdesk.market.readings import Floats
from derdesk.market.telemetry.asks import SiteAsk


@dataclass(frozen=True)
class LaggingSite:
    """A site that is behind its share of an event.

    `delivered_kw` is None for a site that is silent, or has no reading from the start.
    """

    name: str
    account: str
    share_kw: float | None
    delivered_kw: float | None
    problem: str


@dataclass(frozen=True, kw_only=True)
class EventProgress:
    """An event's progress so far. It is from telemetry, so it is a guide: PJM measures from the meter."""

    event: Event
    at: datetime
    deadline: datetime
    milestone: str
    required_kw: float | None
    delivered_kw: float | None
    stragglers: list[LaggingSite]
    sites: list[SiteAsk] = field(default_factory=list)

    @property
    def is_met(self) -> bool:
        return self.required_kw is not None and (self.delivered_kw or 0) >= self.required_kw

    @property
    def countdown(self) -> str:
        """`6:33` to the deadline, or empty once it has passed."""
        seconds = (self.deadline - self.at) // timedelta(seconds=1)
        return f"{seconds // 60}:{seconds % 60:02}" if seconds >= 0 else ""

    @property
    def sentence(self) -> str:
        required = "" if self.required_kw is None else f"{self.required_kw / 1000:.2f}"
        if self.delivered_kw is None:
            amount = f"{required} MW wanted, no telemetry" if required else "no telemetry"
        else:
            amount = f"{self.delivered_kw / 1000:z.2f}{f' of {required}' if required else ''} MW"
        if self.countdown:
            return f"{self.event.title}: {amount}, {self.countdown} left to {self.milestone}"
        is_judged = required and self.delivered_kw is not None
        return (
            f"{self.event.title}: {amount}{(', holding' if self.is_met else ', short') if is_judged else ''}"
        )


def start_loads(minutes_kw: Floats, candidates: int) -> Floats:
    """Each site's load in whichever of the last `candidates` minutes the sites' total was highest.

    A site that missed a minute is taken at its mean over those given, and is NaN if it has none.
    """
    with np.errstate(invalid="ignore"):
        mean_kw = np.nansum(minutes_kw, axis=1) / np.isfinite(minutes_kw).sum(axis=1)
    recent = minutes_kw[:, -candidates:]
    filled = np.where(np.isnan(recent), mean_kw[:, None], recent)
    return np.asarray(filled[:, np.nansum(filled, axis=0).argmax()])
