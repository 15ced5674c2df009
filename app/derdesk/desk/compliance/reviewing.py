"""Everything there is to say about one record, for its page, its command and its evidence pack."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from derdesk.base.words import counted, listed
from derdesk.desk.compliance.assessing import record_by_id
from derdesk.desk.compliance.credits import Money, record_money
from derdesk.desk.compliance.record import Record
from derdesk.desk.compliance.uploading import problems_of
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_subject
from derdesk.desk.queries.telemetry import minute_averages
from derdesk.market.clock import show_time
from derdesk.market.events import EventKind
from derdesk.market.reserves.explaining import show_kw
from derdesk.market.reserves.measure import Measure, MinuteLoad, Verdict, measure
from derdesk.market.reserves.money import Amount
from derdesk.market.reserves.records import UploadProblem
from derdesk.store import audit


@dataclass(frozen=True)
class Happening:
    at: datetime
    what: str
    who: str = ""


@dataclass(frozen=True)
class MoneyRow:
    title: str
    amount: Amount
    basis: str


@dataclass(frozen=True, kw_only=True)
class Review:
    """`stopgap` is the load with telemetry in the meter data's gaps, and `forecast` is its measure.

    Telemetry is never uploaded. `problems` are those of the latest version.
    """

    record: Record
    money: Money
    stopgap: MinuteLoad | None
    forecast: Measure | None
    problems: list[UploadProblem]
    timeline: list[Happening]

    @property
    def rules_used(self) -> dict[str, object]:
        return {**self.record.rules_used, **self.money.rules_used}

    @property
    def forecast_sentence(self) -> str:
        found = self.forecast
        if found is None or found.credited_kw is None:
            return ""
        return (
            f"With telemetry in the gaps it would {found.verdict}: "
            f"{show_kw(found.credited_kw)} against {show_kw(found.required_kw)}."
        )

    @property
    def money_rows(self) -> list[MoneyRow]:
        money = self.money
        rows = [
            MoneyRow("Day-ahead credit", money.day_ahead, "Day-ahead MW × price, for the whole day"),
            MoneyRow("Balancing credit", money.balancing, "(Real-time MW − day-ahead MW) × price"),
        ]
        if self.record.event.kind is EventKind.SECR:
            return [*rows, MoneyRow("Assignment zeroed", money.lost, self._lost_basis())]
        return [
            *rows,
            MoneyRow("Credit lost", money.lost, self._lost_basis()),
            MoneyRow("Refund", money.refund, self._refund_basis()),
        ]

    def _lost_basis(self) -> str:
        money, intervals = self.money, counted(len(self.money.lost_slots), "assigned 5-minute interval")
        if money.zeroed:
            return (
                f"{intervals} from {show_time(money.zeroed.start)} to {show_time(money.zeroed.last_minute)}"
            )
        if money.lost_mw:
            return f"The {show_kw(float(money.lost_mw * 1000))} shortfall, in the day's {intervals}"
        return self._no_failure()

    def _refund_basis(self) -> str:
        money = self.money
        if money.netting is None or money.look_back_days is None:
            return self._no_failure()
        net_kw = money.netting.net_kw[self.record.id]
        others = [other.event.name for other in money.netting.records if other.id != self.record.id]
        netted = f" after netting with {listed(others, 3)}" if others else ""
        if not net_kw:
            return f"No shortfall is left{netted}"
        intervals = counted(money.refund.intervals, "assigned interval")
        return (
            f"{show_kw(net_kw)}{netted}, for {intervals} in the {counted(money.look_back_days, 'day')} before"
        )

    def _no_failure(self) -> str:
        is_known = self.record.verdict in (Verdict.PASS, Verdict.NOT_MEASURED)
        return "Only after a failure" if is_known else "Known once there is a verdict"


def review(desk: Desk, event_id: int) -> Review:
    record = record_by_id(desk, event_id)
    event, stopgap, forecast = record.event, _stopgap(desk, record), None
    if stopgap and event.end and record.verdict is Verdict.INSUFFICIENT_DATA:
        rules, batch = desk.rules(event.day), bool(record.aggregation.batch_load)
        forecast = measure(
            event.kind, stopgap, event.measured_from, event.end, record.requirement.kw, rules, batch=batch
        )
    return Review(
        record=record,
        money=record_money(desk, record),
        stopgap=stopgap,
        forecast=forecast,
        problems=problems_of(desk, record.versions[-1]) if record.versions else [],
        timeline=_timeline(desk, record),
    )


def _stopgap(desk: Desk, record: Record) -> MinuteLoad | None:
    if not record.missing:
        return None
    loads = record.loads
    telemetry = minute_averages(desk, loads.accounts, loads.start, loads.end).kw
    filled = MinuteLoad.summed(loads.start, np.where(np.isnan(loads.kw), telemetry, loads.kw), record.scale)
    return filled if np.isnan(filled.kw).sum() < np.isnan(record.total.kw).sum() else None


def _timeline(desk: Desk, record: Record) -> list[Happening]:
    event = record.event
    happenings = [Happening(event.start, f"The {event.kind.label} started")]
    if event.notified_at < event.start:
        happenings.append(Happening(event.notified_at, "PJM gave notice"))
    if event.end:
        happenings.append(Happening(event.end, "It ended"))
    trail = reversed(audit.entries(desk.db, subject=event_subject(event.id)))
    happenings += [Happening(entry.at, entry.summary, entry.who) for entry in trail]
    happenings.append(Happening(record.due, "1-minute data is due"))
    return sorted(happenings, key=lambda happening: happening.at)
