"""A compliance record as it stands: an event, its 1-minute data, the verdict, and what has been sent."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from derdesk.base.words import counted, listed
from derdesk.desk.meter.digests import digest_bytes
from derdesk.market.attention import Link
from derdesk.market.calendar import deadline
from derdesk.market.clock import show_instant, show_time
from derdesk.market.events import Event, EventKind
from derdesk.market.messages import WAITING, Message, State
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.readings import Loads
from derdesk.market.reserves import explaining
from derdesk.market.reserves.gaps import gaps_in
from derdesk.market.reserves.measure import Measure, MinuteLoad, Verdict
from derdesk.market.reserves.records import HubRecord, Particulars, Stage, Upload
from derdesk.market.reserves.windows import Window

_OVERSIZED = 5


@dataclass(frozen=True)
class Requirement:
    """The kW to deliver, and where the figure came from. An `assumed` one wants the user's check.

    `replaces_zero` says that an economic minimum is on file, but is 0.
    """

    kw: float
    source: str
    assumed: bool = False
    replaces_zero: bool = False


@dataclass(frozen=True)
class Version:
    """`message` is without its body."""

    number: int
    upload: Upload
    message: Message


@dataclass(frozen=True, kw_only=True)
class Site:
    """A location. `high_kw` and `low_kw` are its load in the two minutes that decide the verdict."""

    account: str
    name: str
    provider: str
    gaps: tuple[Window, ...]
    estimated: int
    high_kw: float | None = None
    low_kw: float | None = None
    share_percent: float | None = None

    @property
    def missing(self) -> int:
        return sum(gap.minutes for gap in self.gaps)

    @property
    def reduction_kw(self) -> float | None:
        return None if self.high_kw is None or self.low_kw is None else round(self.high_kw - self.low_kw, 6)


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """`aggregation` holds the DERs registered on the event's day, and `scale` takes a sample to all homes.

    `measure` is None until the event has ended. `assigned` is None if no SECR assignment is known either way.
    """

    event: Event
    aggregation: Aggregation
    particulars: Particulars
    hub: HubRecord | None
    versions: tuple[Version, ...]
    window: Window
    due_day: date
    loads: Loads
    scale: float
    requirement: Requirement
    assigned: bool | None
    measure: Measure | None
    rules_used: Mapping[str, Any]
    assessed_at: datetime

    @property
    def id(self) -> int:
        return self.event.id

    @property
    def title(self) -> str:
        return f"{self.event.title}, {show_instant(self.event.measured_from)}"

    @property
    def link(self) -> Link:
        return Link("compliance", {"event": self.id})

    @property
    def due(self) -> datetime:
        return deadline(self.due_day)

    @property
    def registration_id(self) -> int | None:
        return self.event.registration_id or self.aggregation.registration_id

    @property
    def total(self) -> MinuteLoad:
        return MinuteLoad.summed(self.loads.start, self.loads.kw, self.scale)

    @property
    def verdict(self) -> Verdict | None:
        return self.measure.verdict if self.measure else None

    @property
    def sentence(self) -> str:
        if self.measure is None:
            return "The event is still running. The verdict follows once it has ended."
        if self.assigned is False and self.event.kind is EventKind.SECR:
            return (
                "No SECR assignment came before this dispatch, so it is settled as energy and not measured."
            )
        return explaining.sentence(self.measure)

    @cached_property
    def missing(self) -> int:
        """Readings, over all locations."""
        return int(np.isnan(self.loads.kw).sum())

    @property
    def sites_lacking(self) -> int:
        return int(np.isnan(self.loads.kw).any(axis=1).sum())

    @property
    def readings(self) -> int:
        return self.loads.kw.size - self.missing

    @property
    def estimated(self) -> int:
        return int(self.loads.estimated.sum())

    @property
    def is_complete(self) -> bool:
        return self.readings > 0 and not self.missing

    @cached_property
    def fingerprint(self) -> str:
        """Of what an upload would hold."""
        heading = repr((self.registration_id, self.loads.accounts, int(self.loads.start.timestamp())))
        return hashlib.sha256(heading.encode("utf-8") + digest_bytes(self.loads.kw)).hexdigest()

    @cached_property
    def sites(self) -> list[Site]:
        ders: dict[str, list[Der]] = {}
        for der in self.aggregation.ders:
            ders.setdefault(der.account, []).append(der)
        return [self._site(row, ders[account]) for row, account in enumerate(self.loads.accounts)]

    @cached_property
    def oversized(self) -> list[str]:
        """Accounts with a reading far beyond their recorded size, as when watts were taken for kW."""
        size_kw = dict.fromkeys(self.loads.accounts, 0.0)
        for der in self.aggregation.ders:
            if der.account:
                size_kw[der.account] += max(der.max_load_kw or 0, der.max_injection_kw or 0)
        peaks_kw = np.nan_to_num(np.abs(self.loads.kw)).max(axis=1)
        return [
            account
            for (account, size), peak in zip(size_kw.items(), peaks_kw, strict=True)
            if 0 < size * _OVERSIZED < peak
        ]

    def _site(self, row: int, ders: list[Der]) -> Site:
        kw, measure, deciding = self.loads.kw[row], self.measure, {}
        if measure and measure.high and measure.low:
            high, low = (float(kw[self.loads.index(reading.at)]) for reading in (measure.high, measure.low))
            deciding = {"high_kw": high, "low_kw": low}
            if (reduction := measure.reduction_kw) and reduction > 0:
                deciding["share_percent"] = 100 * self.scale * (high - low) / reduction
        return Site(
            account=ders[0].account,
            name=", ".join(der.name for der in ders),
            provider=next((der.data_provider for der in ders if der.data_provider), ders[0].edc),
            gaps=gaps_in(self.loads.start, kw),
            estimated=int(self.loads.estimated[row].sum()),
            **deciding,
        )

    @cached_property
    def stage(self) -> Stage:
        latest = self.versions[-1] if self.versions else None
        is_confirmed = self.hub is not None and self.hub.is_confirmed
        if self.particulars.closed_because:
            return Stage.CLOSED
        if latest and latest.message.state in WAITING:
            return Stage.SENDING
        if latest is None and is_confirmed:
            return Stage.CONFIRMED  # uploaded some other way
        if (
            latest is None
            and self.hub is None
            and self.assigned is False
            and self.event.kind is EventKind.SECR
        ):
            return Stage.NOT_NEEDED
        if self.event.end is None or self.assessed_at < self.event.end:
            return Stage.RUNNING
        if self.assessed_at < self.window.last_minute:
            return Stage.COLLECTING
        if not self.is_complete:
            return Stage.CONFIRMED if is_confirmed else Stage.NEEDS_DATA
        if latest is None:
            return Stage.READY
        return (
            Stage.CORRECTED
            if latest.upload.fingerprint != self.fingerprint
            else self._outcome(latest.message)
        )

    def _outcome(self, sent: Message) -> Stage:
        if sent.state is not State.ACCEPTED:
            return Stage.REFUSED
        if self.hub and self.hub.is_confirmed:
            return Stage.CONFIRMED
        if self.hub and sent.settled_at and self.hub.checked_at >= sent.settled_at:
            return {"INCOMPLETE": Stage.INCOMPLETE, "EXPIRED": Stage.EXPIRED}.get(self.hub.status, Stage.SENT)
        return Stage.SENT

    @property
    def is_overdue(self) -> bool:
        return self.assessed_at > self.due and not self.stage.is_done and self.stage is not Stage.SENT

    @property
    def why_not_upload(self) -> str:
        """Empty if it can go, complete or not."""
        if self.stage.is_early:
            return "Its data window has not ended yet."
        if self.stage is Stage.CLOSED:
            return "It is closed. Reopen it first."
        if self.registration_id is None:
            return f"{self.aggregation.name} has no DR Hub registration id. Enter it under Portfolio."
        if not self.loads.accounts:
            return (
                f"{self.aggregation.name} had no DER with an account on that day. Check it under Portfolio."
            )
        return "" if self.readings else "It has no 1-minute data yet."

    @property
    def can_go(self) -> bool:
        """It is complete, and has not been sent as it now is."""
        return self.stage.is_ready and not self.why_not_upload

    @property
    def lacking(self) -> str:
        """`12 minutes at 2 of 8 locations`, or nothing."""
        locations = counted(len(self.loads.accounts), "location")
        if not self.missing:
            return ""
        if not self.readings:
            return f"everything, for {locations}"
        return f"{counted(self.missing, 'minute')} at {self.sites_lacking:,} of {locations}"

    @property
    def next_step(self) -> str:
        """Where it stands and what to do about it, in a sentence or two."""
        span = f"{show_time(self.window.start)} to {show_time(self.window.last_minute)}"
        said = self.versions[-1].message.detail if self.versions else ""
        hub_said = self.hub.summary if self.hub else ""
        if (self.stage.is_ready or not self.loads.accounts) and self.why_not_upload:
            return self.why_not_upload
        return {
            Stage.RUNNING: f"PJM will want every minute from {show_time(self.window.start)} on.",
            Stage.COLLECTING: f"PJM wants every minute from {span}, so it cannot be uploaded before then.",
            Stage.NEEDS_DATA: f"PJM wants every minute from {span}. Missing: {self.lacking}.",
            Stage.READY: f"Every minute from {span} is here. Upload it.",
            Stage.CORRECTED: "The data has changed since it was sent. Upload it again.",
            Stage.SENDING: f"It is in the outbox, and will go as soon as it can. {said}",
            Stage.REFUSED: f"DR Hub did not take it: {said}",
            Stage.SENT: "DR Hub has the data. "
            + ("It has not confirmed its record yet." if self.hub else "Its own record appears overnight."),
            Stage.INCOMPLETE: f"DR Hub has the data but wants more: {hub_said}",
            Stage.EXPIRED: "DR Hub has the data, but its record had expired. Ask PJM, then close it here.",
            Stage.CONFIRMED: "DR Hub has confirmed the data. Nothing more is due.",
            Stage.NOT_NEEDED: "No data is due. It reopens by itself if DR Hub makes a record for it.",
            Stage.CLOSED: f"Closed by hand: {self.particulars.closed_because}",
        }[self.stage].strip()

    @property
    def stand_in(self) -> str:
        """Empty unless the verdict rests on a requirement that is only assumed."""
        if not self.requirement.assumed or self.assigned is False:
            return ""
        if self.requirement.replaces_zero:
            return f"An economic minimum of 0 would pass any load, so {self.requirement.source} stands in."
        name = explaining.required_name(self.event.kind)
        return f"The {name} is not on file, so {self.requirement.source} stands in."

    @property
    def cautions(self) -> list[str]:
        """What the verdict rests on that the user should know."""
        notes = []
        if self.assigned is None:
            notes.append("No SECR assignment is on file for that day, so it is treated as assigned.")
        if self.stand_in:
            notes.append(self.stand_in)
        if self.estimated:
            notes.append(f"The data holds {counted(self.estimated, 'estimated reading')}.")
        if self.oversized:
            notes.append(oversized_warning(self.oversized))
        if self.scale != 1:
            sample = counted(len(self.loads.accounts), "sampled home")
            notes.append(f"The load of {sample} is scaled to {self.aggregation.population:,}.")
        if unplaced := sum(not der.account for der in self.aggregation.ders):
            notes.append(f"{counted(unplaced, 'DER')} without an account could not be counted.")
        return notes


def oversized_warning(accounts: Sequence[str]) -> str:
    return f"Check the unit: {listed(accounts, 3)} read over {_OVERSIZED} times the size in the portfolio."
