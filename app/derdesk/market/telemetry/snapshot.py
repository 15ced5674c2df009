"""The live snapshot: what the collector last knew, as every window and command sees it."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from derdesk.market.telemetry.aggregate import AggregationTelemetry
from derdesk.market.telemetry.following import ControlFeedback
from derdesk.market.telemetry.samples import SAMPLE


class BaselineOrigin(IntEnum):
    """Where a site's baseline comes from. The numbers are stored."""

    NONE = 0
    CBL = 1
    BEFORE_CALL = 2
    NOT_CALLED = 3


BASIS_TITLES = {
    BaselineOrigin.NONE: "",
    BaselineOrigin.CBL: "Customer baseline",
    BaselineOrigin.BEFORE_CALL: "Load before the call",
    BaselineOrigin.NOT_CALLED: "Not called",
}

# A site's latest sample, with its quality as it stands now. A time of 0 means never heard.
SITE_STATE = np.dtype(
    [
        *SAMPLE.descr,
        ("aggregation_id", "<i4"),
        ("expected", "?"),
        ("supply_kw", "<f4"),
        ("baseline_kw", "<f4"),
        ("basis", "u1"),
    ]
)


@dataclass(frozen=True)
class PjmSignals:
    """What PJM is sending an aggregation over the link. Regulation is measured from the basepoint."""

    basepoint_kw: float | None = None
    regulation_kw: float | None = None


@dataclass(frozen=True)
class FeedHealth:
    """The health of a source, or of one of PJM's masters. `refused` lists the accounts whose setpoint was
    refused. `overloaded` says that the desk cannot keep up with it. `late_s` is how old its samples
    steadily are as they come, if that may make them stale.
    """

    connected: bool
    problem: str = ""
    last_refusal: str = ""
    refused: list[str] = field(default_factory=list)
    overloaded: bool = False
    late_s: int = 0


class FeedResponse(NamedTuple):
    """How one feed is answering a call. `actual_kw` is None while it is silent."""

    told_kw: float | None
    actual_kw: float | None
    is_behind: bool


def call_key(aggregation_id: int, event_id: int = 0) -> str:
    """Names an event, or without one the aggregation's whole instruction."""
    return f"{aggregation_id}:{event_id}"


@dataclass(frozen=True, kw_only=True)
class LiveSnapshot:
    """All that the collector knew at one instant.

    `values` and `signals` are keyed by aggregation id. With no `at`, nothing is collecting.

    `held_kw` has the setpoints that stand for DERs out of reach, by DER id.
    `feedback` is keyed by aggregation id. `responses` has each feed ever heard, under its `call_key`.
    """

    at: datetime | None = None
    values: dict[int, AggregationTelemetry] = field(default_factory=dict)
    signals: dict[int, PjmSignals] = field(default_factory=dict)
    sources: dict[str, FeedHealth] = field(default_factory=dict)
    masters: dict[str, FeedHealth] = field(default_factory=dict)
    held_kw: dict[int, float] = field(default_factory=dict)
    feedback: dict[int, ControlFeedback] = field(default_factory=dict)
    responses: dict[str, dict[str, FeedResponse]] = field(default_factory=dict)

    @property
    def refused(self) -> set[str]:
        return {account for health in self.sources.values() for account in health.refused}
