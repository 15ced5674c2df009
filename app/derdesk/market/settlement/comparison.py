"""DR Hub's settlements, and how they differ from ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import Hour, hour_at
from derdesk.market.labels import hub_status_label
from derdesk.market.rules import Rules
from derdesk.market.settlement import energy
from derdesk.market.settlement.day import THRESHOLD, HourFigures
from derdesk.market.settlement.units import ZERO, exact_mw, to_cents


class SettlementAction(StrEnum):
    """What an aggregator can do with a settlement."""

    SUBMIT = "submit"
    DISPUTE = "dispute"
    WITHDRAW = "withdraw"


# DR Hub's statuses from which each step is offered, and those that show it has been taken.
OPEN_TO = {
    SettlementAction.SUBMIT: ("INCOMPLETE", "ERROR", "DENIED", "DENIED_BY_PJM", "WITHDRAWN"),
    SettlementAction.DISPUTE: ("PENDING", "PENDING_PJM", "CONFIRMED", "COMPLETED", "DENIED", "DENIED_BY_PJM"),
    SettlementAction.WITHDRAW: ("PENDING", "PENDING_PJM", "DISPUTED"),
}
LEADS_TO = {
    SettlementAction.SUBMIT: ("PENDING", "PENDING_PJM", "CONFIRMED", "COMPLETED"),
    SettlementAction.DISPUTE: ("DISPUTED",),
    SettlementAction.WITHDRAW: ("WITHDRAWN",),
}


@dataclass(frozen=True)
class HubHour:
    """One hour of a DR Hub settlement. Baseline and load are before losses."""

    start: datetime
    baseline_kw: float | None
    load_kw: float | None
    loss_factor: float


@dataclass(frozen=True)
class HubScore:
    """DR Hub's RRMSE for a method, as a fraction."""

    method: BaselineMethod
    rrmse: float
    days: int | None


@dataclass(frozen=True, kw_only=True)
class HubSettlement:
    """An economic settlement as DR Hub holds it.

    `status` and `method_name` are in DR Hub's words. `hours` are those of the reduction.
    """

    id: int
    registration_id: int
    day: date
    status: str
    method_name: str = ""
    message: str = ""
    hours: Sequence[HubHour] = ()
    adjustment: bool = False

    @property
    def status_label(self) -> str:
        return hub_status_label(self.status)

    def allows(self, step: SettlementAction) -> bool:
        return self.status in OPEN_TO[step]


@dataclass(frozen=True, kw_only=True)
class HourDifference:
    """Our figures for one hour beside DR Hub's.

    `dollars` is what DR Hub's figures pay over ours, and None if either side or the price is not known.
    """

    hour: Hour
    baseline_kw: float | None
    load_kw: float | None
    reduced_kw: float | None
    hub_baseline_kw: float | None
    hub_load_kw: float | None
    hub_reduced_kw: float | None
    dollars: Decimal | None
    differs: bool


@dataclass(frozen=True)
class SettlementComparison:
    """Our settlement beside DR Hub's, hour by hour."""

    hours: Sequence[HourDifference]

    @property
    def is_known(self) -> bool:
        """Both sides have figures for every hour."""
        return bool(self.hours) and all(None not in (h.reduced_kw, h.hub_reduced_kw) for h in self.hours)

    @property
    def differing(self) -> list[HourDifference]:
        return [hour for hour in self.hours if hour.differs]

    @property
    def dollars(self) -> Decimal | None:
        if not self.is_known or any(hour.dollars is None for hour in self.differing):
            return None
        return to_cents(sum((hour.dollars or ZERO for hour in self.differing), ZERO))


def compare_settlements(
    theirs: HubSettlement, ours: Mapping[datetime, HourFigures], deration: Decimal, rules: Rules
) -> SettlementComparison:
    """Compare DR Hub's settlement with ours over every hour that either side settles.

    Where only one does, the other counts no reduction.
    """
    hub_hours = {hour.start: hour for hour in theirs.hours}
    called = {start for start, hour in ours.items() if hour.reduced_mwh is None or hour.load_mwh is not None}
    return SettlementComparison(
        [
            _difference(hour_at(start), ours.get(start), hub_hours.get(start), deration, rules)
            for start in sorted(called | hub_hours.keys())
        ]
    )


def _difference(
    hour: Hour, ours: HourFigures | None, theirs: HubHour | None, deration: Decimal, rules: Rules
) -> HourDifference:
    our_mwh, hub_mwh = ours.reduced_mwh if ours else None, _hub_reduced_mwh(theirs, deration)
    pairs = [
        (_kw(ours.baseline_mwh) if ours else None, theirs.baseline_kw if theirs else None),
        (_kw(ours.load_mwh) if ours else None, theirs.load_kw if theirs else None),
        (_kw(our_mwh), _kw(hub_mwh)),
    ]
    tolerance_kw = rules.number("settlement.tolerance_kw")
    return HourDifference(
        hour=hour,
        baseline_kw=pairs[0][0],
        load_kw=pairs[1][0],
        reduced_kw=pairs[2][0],
        hub_baseline_kw=pairs[0][1],
        hub_load_kw=pairs[1][1],
        hub_reduced_kw=pairs[2][1],
        dollars=_worth(ours, hub_mwh, rules) if ours else None,
        differs=any(a is not None and b is not None and abs(a - b) > tolerance_kw for a, b in pairs),
    )


def _hub_reduced_mwh(hour: HubHour | None, deration: Decimal) -> Decimal | None:
    if hour is None:
        return ZERO
    if hour.baseline_kw is None or hour.load_kw is None:
        return None
    loss_factor = Decimal(str(hour.loss_factor))
    return energy.reduction_mwh(exact_mw(hour.baseline_kw), exact_mw(hour.load_kw), loss_factor, deration)


def _worth(ours: HourFigures, hub_mwh: Decimal | None, rules: Rules) -> Decimal | None:
    lmp = ours.real_time_lmp
    if lmp is None or hub_mwh is None or ours.reduced_mwh is None or not rules.has(THRESHOLD):
        return None
    theirs_mwh, ours_mwh = (
        energy.paid_real_time_mwh(mwh, ours.cleared_mwh, lmp, rules.decimal(THRESHOLD))
        for mwh in (hub_mwh, ours.reduced_mwh)
    )
    return (theirs_mwh - ours_mwh) * lmp


def _kw(mwh: Decimal | None) -> float | None:
    return None if mwh is None else float(mwh * 1000)
