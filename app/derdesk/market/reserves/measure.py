"""PJM's measures of SR and SECR performance, on a registration's net load summed over its locations.

Minute 0 is the clock minute that holds the start (SR) or the notification (SECR).
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from datetime import datetime
from math import isnan
from typing import Any, ClassVar, TypeVar

from derdesk.market.clock import MINUTE, floor_minute, show_time
from derdesk.market.compliance.measure import (
    DECIMALS,
    CalculationStep,
    ComplianceVerdict,
    LoadPoint,
    Measure,
    SiteMeasure,
    TotalLoad,
    is_zero_requirement,
    show_kw,
)
from derdesk.market.compliance.windows import as_gaps, show_gaps
from derdesk.market.rules import Rules


@dataclass(frozen=True, kw_only=True)
class ReserveMeasure(Measure):
    """A reserve measure. The reduction that counts is `high` less `low`.

    `response` is the lowest reading at the response time. `read` holds every minute that the formula reads,
    and `missing` those without a value.
    """

    required_name: ClassVar[str]
    minute_zero: ClassVar[str]

    response: LoadPoint | None = None
    by_batch_method: bool = False

    @property
    def missing(self) -> list[datetime]:
        return [reading.at for reading in self.read if isnan(reading.kw)]

    @property
    def reduction_kw(self) -> float | None:
        return _drop(self.high, self.low)

    @property
    def response_kw(self) -> float | None:
        return _drop(self.high, self.response)

    @property
    def pass_line_kw(self) -> float | None:
        """The load to get down to or, by the batch method, back up to."""
        if self.high is None or self.low is None:
            return None
        return self.low.kw + self.required_kw if self.by_batch_method else self.high.kw - self.required_kw

    def at_site(self, account: str, load: TotalLoad) -> SiteMeasure:
        if self.high is None or self.low is None:
            return SiteMeasure()
        high, low = (load.readings(reading.at, [0])[0] for reading in (self.high, self.low))
        return SiteMeasure(reduction_kw=_drop(high, low), high=high, low=low)

    def document(self) -> dict[str, Any]:
        high, low = self.high, self.low
        return {
            "verdict": self.verdict,
            "start_kw": high and high.kw,
            "end_kw": low and low.kw,
            **self._figures(),
            "required_kw": self.required_kw,
            "start_minute": high and high.at,
            "end_minute": low and low.at,
            "method": "batch" if self.by_batch_method else "standard",
            "missing_minutes": self.missing,
        }

    @property
    def sentence(self) -> str:
        if self.verdict is ComplianceVerdict.NOT_MEASURED:
            return self._why_not_measured()
        high, low, reduction = self.high, self.low, self.reduction_kw
        if high is None or low is None or reduction is None:
            gaps = show_gaps(as_gaps(self.missing))
            return f"No verdict yet: the measure reads {gaps}, where data is missing."
        before, after = (f"{show_kw(reading.kw)} at {show_time(reading.at)}" for reading in (high, low))
        if self.by_batch_method:
            what = f"As a batch load it held off {show_kw(reduction)}, from {after} back up to {before}"
        elif low != self.response and self.response_kw is not None:
            what = (
                f"Load fell {show_kw(self.response_kw)} in time, from {before}, but was back at {after}, "
                f"so {show_kw(max(reduction, 0))} counts"
                if self.response_kw > 0
                else f"Load did not fall: it went from {before} to {after}"
            )
        else:
            moved = "fell" if reduction >= 0 else "rose"
            what = f"Load {moved} {show_kw(abs(reduction))}, from {before} to {after}"
        return f"{what}: {self._against_requirement()}."

    def _against_requirement(self) -> str:
        required = f"the {show_kw(self.required_kw)} {self.required_name}"
        margin = (self.delivered_kw or 0.0) - self.required_kw
        if self.verdict is ComplianceVerdict.FAIL:
            return f"{show_kw(-margin)} short of {required}"
        return f"{show_kw(margin)} more than {required}" if round(margin, 3) else f"exactly {required}"

    @property
    def steps(self) -> list[CalculationStep]:
        required = CalculationStep(self.required_name.capitalize(), self.required_kw)
        high, low, response = self.high, self.low, self.response
        if high is None or low is None or response is None:
            return [required]
        if self.by_batch_method:
            readings = [
                CalculationStep("Highest sustained load after the end (batch method)", high.kw, high.at),
                CalculationStep("Load at the end, or at the response time if higher", low.kw, low.at),
            ]
        else:
            readings = [
                CalculationStep(f"Highest load around the {self.minute_zero}", high.kw, high.at),
                CalculationStep("Lowest load around the response time", response.kw, response.at),
            ]
        return [*readings, *self._closing_steps(low, required)]

    @abstractmethod
    def _figures(self) -> dict[str, float | None]: ...

    @abstractmethod
    def _why_not_measured(self) -> str: ...

    @abstractmethod
    def _closing_steps(self, low: LoadPoint, required: CalculationStep) -> list[CalculationStep]: ...


class SrMeasure(ReserveMeasure):
    """An SR response, credited as far as it held."""

    required_name = "assignment"
    minute_zero = "start"

    @property
    def delivered_kw(self) -> float | None:
        return None if self.reduction_kw is None else self.credited_kw

    def _figures(self) -> dict[str, float | None]:
        return {
            "response_kw": self.response_kw,
            "credited_kw": self.credited_kw,
            "shortfall_kw": self.shortfall_kw,
        }

    def _why_not_measured(self) -> str:
        if not self.required_kw:
            return "No SR was assigned when the event began, so it is not measured and costs nothing."
        return "The event was too short to be measured, so it earns full credit. The data is still due."

    def _closing_steps(self, low: LoadPoint, required: CalculationStep) -> list[CalculationStep]:
        held = (
            [CalculationStep("Highest load while it had to hold", low.kw, low.at)]
            if low != self.response
            else []
        )
        credited, short = (
            CalculationStep("Credited", self.credited_kw),
            CalculationStep("Shortfall", self.shortfall_kw),
        )
        return [CalculationStep("Response", self.response_kw), *held, credited, required, short]


class SecrMeasure(ReserveMeasure):
    """A SECR reduction, which passes or fails as a whole."""

    required_name = "economic minimum"
    minute_zero = "notification"

    def _figures(self) -> dict[str, float | None]:
        return {"reduction_kw": self.reduction_kw}

    def _why_not_measured(self) -> str:
        return "No SECR assignment came before this dispatch, so it is settled as energy and not measured."

    def _closing_steps(self, low: LoadPoint, required: CalculationStep) -> list[CalculationStep]:
        return [CalculationStep("Reduction", self.reduction_kw), required]


_Result = TypeVar("_Result", bound=ReserveMeasure)


def measure_sr(
    load: TotalLoad, start: datetime, end: datetime, assigned_kw: float, rules: Rules, *, batch: bool = False
) -> SrMeasure:
    """The response at minute 10, as far as it held (Manual 11) [S].

    An assignment of 0 would pass a site that did nothing, and is not measured.
    """
    if is_zero_requirement(assigned_kw):
        return SrMeasure(verdict=ComplianceVerdict.NOT_MEASURED, required_kw=0.0)
    respond = rules.integer("reserves.sr_response_minutes")
    if end - start < respond * MINUTE:
        return SrMeasure(verdict=ComplianceVerdict.NOT_MEASURED, required_kw=assigned_kw)
    blank = SrMeasure(verdict=ComplianceVerdict.INSUFFICIENT_DATA, required_kw=assigned_kw)
    return _measure(
        blank, load, (start, end), respond, rules.integer("reserves.sr_hold_minutes"), rules, batch
    )


def measure_secr(
    load: TotalLoad,
    notified: datetime,
    end: datetime,
    eco_min_kw: float,
    rules: Rules,
    *,
    batch: bool = False,
) -> SecrMeasure:
    """The reduction at minute 30 (PJM's training on the 2022 reserve changes) [P].

    An economic minimum of 0 would pass a site that did nothing, so the least offer stands in [D].
    """
    blank = SecrMeasure(
        verdict=ComplianceVerdict.INSUFFICIENT_DATA, required_kw=_never_nothing(eco_min_kw, rules)
    )
    return _measure(
        blank, load, (notified, end), rules.integer("reserves.secr_response_minutes"), 0, rules, batch
    )


def met_dispatch(
    load: TotalLoad, notified: datetime, end: datetime, asked_kw: float, rules: Rules
) -> bool | None:
    """Whether load fell by `asked_kw` at some time in an energy dispatch [D]. None if gaps hide it."""
    tolerance, zero = rules.integer("reserves.reading_tolerance_minutes"), floor_minute(notified)
    read = load.readings(zero, range(-tolerance, max((end - zero) // MINUTE, tolerance) + 1))
    before, during = (
        [r.kw for r in part if not isnan(r.kw)] for part in (read[: 2 * tolerance + 1], read[tolerance:])
    )
    if before and during and round(max(before) - min(during), DECIMALS) >= _never_nothing(asked_kw, rules):
        return True
    return None if any(isnan(reading.kw) for reading in read) else False


def _never_nothing(required_kw: float, rules: Rules) -> float:
    return rules.number("reserves.least_required_kw") if is_zero_requirement(required_kw) else required_kw


def _measure(
    blank: _Result,
    load: TotalLoad,
    times: tuple[datetime, datetime],
    respond: int,
    hold: int,
    rules: Rules,
    batch: bool,
) -> _Result:
    """`respond` and `hold` are minutes from minute 0. A batch load gets the better of two methods."""
    tolerance, zero = rules.integer("reserves.reading_tolerance_minutes"), floor_minute(times[0])
    end_minute = (floor_minute(times[1]) - zero) // MINUTE
    batch_to = end_minute + rules.integer("reserves.batch_after_minutes") if batch else end_minute - 1
    at_start = load.readings(zero, range(-tolerance, tolerance + 1))
    at_response = load.readings(zero, range(respond - tolerance, respond + tolerance + 1))
    held = load.readings(zero, range(respond + 1, min(end_minute, hold) + 1))
    from_end = load.readings(zero, range(end_minute, batch_to + 1))

    read = {reading.at: reading for reading in (*at_start, *at_response, *held, *from_end)}
    result = replace(blank, read=tuple(read[at] for at in sorted(read)))
    if result.missing:
        return result
    response = min(at_response, key=_kw)
    result = replace(
        result, high=max(at_start, key=_kw), low=max([response, *held], key=_kw), response=response
    )
    if len(from_end) > 1:
        running = _running_load(from_end[1:], rules)
        bottom_kw = round(rules.number("reserves.batch_bottom_share") * running.kw, DECIMALS)
        if min(map(_kw, at_start)) <= bottom_kw:
            # It must be down in time as well as at the end, unless it was released before then.
            down = [from_end[0], response] if end_minute >= respond - tolerance else [from_end[0]]
            result = _better_of(result, max(down, key=_kw), running)
    passed = (result.delivered_kw or 0.0) >= round(result.required_kw, DECIMALS)
    return replace(result, verdict=ComplianceVerdict.PASS if passed else ComplianceVerdict.FAIL)


def _running_load(after_end: list[LoadPoint], rules: Rules) -> LoadPoint:
    """The highest reading that every later one holds at least half of. The last always qualifies."""
    share = rules.number("reserves.batch_hold_share")
    sustained = (
        reading
        for index, reading in enumerate(after_end)
        if all(later.kw >= round(share * reading.kw, DECIMALS) for later in after_end[index + 1 :])
    )
    return max(sustained, key=_kw)


def _better_of(standard: _Result, down: LoadPoint, running: LoadPoint) -> _Result:
    batch = replace(standard, high=running, low=down, response=down, by_batch_method=True)
    return max(standard, batch, key=lambda found: found.reduction_kw or 0.0)


def _kw(reading: LoadPoint) -> float:
    return reading.kw


def _drop(high: LoadPoint | None, low: LoadPoint | None) -> float | None:
    return None if high is None or low is None else round(high.kw - low.kw, DECIMALS)
