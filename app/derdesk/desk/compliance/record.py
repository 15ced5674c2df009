"""A compliance record as it stands: an event, its meter data, the verdict, and what has been sent."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from derdesk.base.wording import counted, listed
from derdesk.desk.meter.sent_data import digest_bytes
from derdesk.market.alerts import Link
from derdesk.market.calendar import deadline
from derdesk.market.clock import show_time
from derdesk.market.compliance.measure import SiteMeasure, TotalLoad, show_kw
from derdesk.market.compliance.records import (
    ComplianceDetails,
    ComplianceStage,
    ComplianceUpload,
    HubComplianceRecord,
    MeasuredEvent,
)
from derdesk.market.compliance.windows import MinuteSpan, gaps_in, show_gaps
from derdesk.market.messages import WAITING, Message, MessageState
from derdesk.market.portfolio import Der
from derdesk.market.programs.capacity import ScheduledTest
from derdesk.market.programs.program import MeasuredProgram

_OVERSIZED = 5


@dataclass(frozen=True)
class UploadVersion:
    """One upload of a record's meter data. `message` is without its body."""

    number: int
    upload: ComplianceUpload
    message: Message


@dataclass(frozen=True, kw_only=True)
class ComplianceLocation(SiteMeasure):
    """A location of a record, with its part in the measure. `missing` counts the readings in its `gaps`."""

    account: str
    name: str
    provider: str
    gaps: tuple[MinuteSpan, ...]
    missing: int
    estimated: int
    share_percent: float | None
    missing_meters: tuple[str, ...]

    def describe_gaps(self, most: int) -> str:
        """Its gaps and, at a site with several meters, which of them lack readings."""
        return show_gaps(self.gaps, most=most) + _name_meters(self.missing_meters)


def _name_meters(numbers: Sequence[str]) -> str:
    return f" (meter {listed(numbers, 3)})" if numbers else ""


@dataclass(frozen=True, kw_only=True, eq=False)
class ComplianceRecord(MeasuredEvent):
    """A measured event in the work queue, with its due date and what has passed between us and DR Hub."""

    program: MeasuredProgram
    particulars: ComplianceDetails
    hub: HubComplianceRecord | None
    versions: tuple[UploadVersion, ...]
    due_day: date
    rules_used: Mapping[str, Any]
    assessed_at: datetime

    @property
    def data_name(self) -> str:
        """Such as `1-minute data`."""
        return self.program.resolution.name

    @property
    def fits_template(self) -> bool:
        """DR Hub's CSV template holds only 1-minute data."""
        return self.loads.minutes == 1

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
    def is_scheduled(self) -> bool:
        """PJM gives notice of a test the day before."""
        return self.assessed_at < self.event.notified_at and isinstance(self.program, ScheduledTest)

    @property
    def sentence(self) -> str:
        if self.is_scheduled:
            return f"It is still to come, with {show_kw(self.requirement.kw)} to deliver."
        if self.measure is None:
            return "The event is still running. The verdict follows once it has ended."
        return self.measure.sentence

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

    def name_estimates(self, most: int = 4) -> str:
        """Such as `Mill 15:02 and 15:10–15:14`, for the first few locations."""
        loads, names = self.loads, {site.account: site.name for site in self.sites}
        rows = np.flatnonzero(loads.estimated.any(axis=1)).tolist()
        spans = (gaps_in(loads.start, np.where(loads.estimated[row], np.nan, 0), loads.step) for row in rows)
        named = [
            f"{names[loads.accounts[row]]} {show_gaps(runs, most)}"
            for row, runs in zip(rows[:most], spans, strict=False)
        ]
        return "; ".join(named) + (
            f"; and {counted(len(rows) - most, 'more location')}" if rows[most:] else ""
        )

    @property
    def verdict_change(self) -> str:
        """Empty unless the verdict differs from the one last sent."""
        if not (self.versions and self.verdict) or self.versions[-1].upload.verdict is self.verdict:
            return ""
        last = self.versions[-1]
        change = f"from {last.upload.verdict.label.lower()} to {self.verdict.label.lower()}"
        return f"The verdict has changed {change} since version {last.number} was sent."

    @property
    def is_complete(self) -> bool:
        return self.readings > 0 and not self.missing

    @cached_property
    def fingerprint(self) -> str:
        """Of what an upload would hold."""
        heading = repr((self.registration_id, self.loads.accounts, int(self.loads.start.timestamp())))
        return hashlib.sha256(heading.encode("utf-8") + digest_bytes(self.loads.kw)).hexdigest()

    @cached_property
    def sites(self) -> list[ComplianceLocation]:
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

    def _site(self, row: int, ders: list[Der]) -> ComplianceLocation:
        load = TotalLoad(self.loads.start, self.loads.kw[row], self.loads.step)
        own = self.measure.at_site(ders[0].account, load) if self.measure else SiteMeasure()
        whole_kw, share = (self.measure and self.measure.reduction_kw) or 0.0, None
        if own.reduction_kw is not None and whole_kw > 0:
            share = 100 * self.scale * own.reduction_kw / whole_kw
        return ComplianceLocation(
            account=ders[0].account,
            name=", ".join(der.name for der in ders),
            provider=next((der.data_provider for der in ders if der.data_provider), ders[0].edc),
            gaps=gaps_in(load.start, load.kw, load.step),
            missing=int(np.isnan(load.kw).sum()),
            missing_meters=self.loads.lacking.get(ders[0].account, ()),
            estimated=int(self.loads.estimated[row].sum()),
            share_percent=share,
            **vars(own),
        )

    @cached_property
    def stage(self) -> ComplianceStage:
        latest = self.versions[-1] if self.versions else None
        is_confirmed = self.hub is not None and self.hub.is_confirmed
        if self.particulars.closed_because:
            return ComplianceStage.CLOSED
        if latest and latest.message.state in WAITING:
            return ComplianceStage.SENDING
        if latest is None and is_confirmed:
            return ComplianceStage.CONFIRMED  # uploaded some other way
        if latest is None and self.hub is None and self.assigned is False and self.program.prior_assignment:
            return ComplianceStage.NOT_NEEDED
        if self.is_scheduled:
            return ComplianceStage.SCHEDULED
        if self.event.end is None or self.assessed_at < self.event.end:
            return ComplianceStage.RUNNING
        if self.assessed_at < self.window.last_minute:
            return ComplianceStage.COLLECTING
        if not self.is_complete:
            return ComplianceStage.CONFIRMED if is_confirmed else ComplianceStage.NEEDS_DATA
        if latest is None:
            return ComplianceStage.READY
        return (
            ComplianceStage.CORRECTED
            if latest.upload.fingerprint != self.fingerprint
            else self._outcome(latest.message)
        )

    def _outcome(self, sent: Message) -> ComplianceStage:
        if sent.state is not MessageState.ACCEPTED:
            return ComplianceStage.REFUSED
        if self.hub and self.hub.is_confirmed:
            return ComplianceStage.CONFIRMED
        if self.hub and sent.settled_at and self.hub.checked_at >= sent.settled_at:
            return {"INCOMPLETE": ComplianceStage.INCOMPLETE, "EXPIRED": ComplianceStage.EXPIRED}.get(
                self.hub.status, ComplianceStage.SENT
            )
        return ComplianceStage.SENT

    @property
    def is_overdue(self) -> bool:
        return (
            self.assessed_at > self.due and not self.stage.is_done and self.stage is not ComplianceStage.SENT
        )

    @property
    def why_not_upload(self) -> str:
        """Empty if it can go, complete or not."""
        if self.stage.is_early:
            return "Its data window has not ended yet."
        if self.stage is ComplianceStage.CLOSED:
            return "It is closed. Reopen it first."
        if self.registration_id is None:
            return f"{self.aggregation.name} has no DR Hub registration id. Enter it under Portfolio."
        if not self.loads.accounts:
            return (
                f"{self.aggregation.name} had no DER with an account on that day. Check it under Portfolio."
            )
        return "" if self.readings else f"It has no {self.data_name} yet."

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
        meters = _name_meters([number for numbers in self.loads.lacking.values() for number in numbers])
        if not self.readings:
            return f"everything, for {locations}{meters}"
        missing = counted(self.missing, self.program.resolution.unit)
        return f"{missing} at {self.sites_lacking:,} of {locations}{meters}"

    @property
    def next_step(self) -> str:
        """Where it stands and what to do about it, in a sentence or two."""
        span = f"{show_time(self.window.start)} to {show_time(self.window.last_minute)}"
        every = f"every {self.program.resolution.unit}"
        said = self.versions[-1].message.detail if self.versions else ""
        hub_said = self.hub.summary if self.hub else ""
        if (self.stage.is_ready or not self.loads.accounts) and self.why_not_upload:
            return self.why_not_upload
        return {
            ComplianceStage.SCHEDULED: f"Tell the sites. Afterward PJM will want {every} from {span}.",
            ComplianceStage.RUNNING: f"PJM will want {every} from {show_time(self.window.start)} on.",
            ComplianceStage.COLLECTING: (
                f"PJM wants {every} from {span}, so it cannot be uploaded before then."
            ),
            ComplianceStage.NEEDS_DATA: f"PJM wants {every} from {span}. Missing: {self.lacking}.",
            ComplianceStage.READY: f"{every.capitalize()} from {span} is here. Upload it.",
            ComplianceStage.CORRECTED: "The data has changed since it was sent. Upload it again.",
            ComplianceStage.SENDING: f"It is in the outbox, and will go as soon as it can. {said}",
            ComplianceStage.REFUSED: f"DR Hub did not take it: {said}",
            ComplianceStage.SENT: "DR Hub has the data. "
            + (
                "It has not confirmed its record yet." if self.hub else "Its own record has not appeared yet."
            ),
            ComplianceStage.INCOMPLETE: f"DR Hub has the data but wants more: {hub_said}",
            ComplianceStage.EXPIRED: (
                "DR Hub has the data, but its record had expired. Ask PJM, then close it here."
            ),
            ComplianceStage.CONFIRMED: "DR Hub has confirmed the data. Nothing more is due.",
            ComplianceStage.NOT_NEEDED: (
                "No data is due. It reopens by itself if DR Hub makes a record for it."
            ),
            ComplianceStage.CLOSED: f"Closed by hand: {self.particulars.closed_because}",
        }[self.stage].strip()

    @property
    def cautions(self) -> list[str]:
        """What the verdict rests on that the user should know."""
        notes = []
        if self.assigned is None:
            prior = self.program.prior_assignment
            notes.append(f"No {prior} is on file for that day, so it is treated as assigned.")
        if self.stand_in:
            notes.append(self.stand_in)
        notes += [*self.left_out, *self.requirement.notes]
        if self.estimated:
            notes.append(
                f"The data holds {counted(self.estimated, 'estimated reading')}: {self.name_estimates()}."
            )
        if self.verdict_change:
            notes.append(self.verdict_change)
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
