"""`derdesk hourly`: hourly data for DR Hub and Power Meter."""

from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError, PjmError
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst, Month, OperatingDay
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.desk.settlement import corrections, hourly_data
from derdesk.desk.settlement.hourly_data import HourlyDataStatus
from derdesk.desk.settlement.terms import current_month
from derdesk.market.clock import parse_day
from derdesk.market.settlement.months import month_end, parse_month
from derdesk.market.settlement.submissions import MeterDataObligation, SubmissionChannel

app = new_app("Hourly data: injections to Power Meter, and the load behind reductions to DR Hub.")


class Destination(StrEnum):
    """The system that hourly data goes to."""

    POWER_METER = SubmissionChannel.POWER_METER
    DR_HUB = SubmissionChannel.DR_HUB


To = Annotated[Destination | None, typer.Option(help="Only this system.")]


@app.command("list")
def list_(
    name: AggregationOrAll = None,
    month: Month = None,
) -> None:
    """List a month's hourly data and anything else still owed, with deadlines and what is missing."""
    with open_desk() as desk:
        first = parse_month(month) if month else current_month(desk)
        aggregation = find_settled_aggregation(desk, name, first, month_end(first)) if name else None
        reviews = hourly_data.work_list(desk, first)
    _show(
        [each for each in reviews if aggregation is None or each.duty.aggregation.id == aggregation.id],
        "Nothing is owed.",
    )


@app.command()
def send(
    name: AggregationOrAll = None,
    day: Annotated[
        str | None, typer.Option(help="The operating day; by default every day that is ready.")
    ] = None,
    to: To = None,
    allow_gaps: Annotated[bool, typer.Option("--allow-gaps", help="With --day: send what there is.")] = False,
    day_first: DayFirst = False,
) -> None:
    """Send hourly data. Exits 3 unless PJM takes every value sent."""
    with open_desk() as desk:
        duties = _ready(desk, name, to) if day is None else _duties(desk, name, day, to, day_first)
        sent = hourly_data.send_hourly(desk, duties, allow_gaps=allow_gaps)
    _show(sent, "Nothing is ready to send.")
    if trouble := next(filter(None, (each.trouble for each in sent)), None):
        raise PjmError(trouble)


@app.command()
def export(
    name: AggregationName,
    day: OperatingDay,
    out: Annotated[Path, typer.Option(help="The XML file to write.")],
    to: To = None,
    day_first: DayFirst = False,
) -> None:
    """Save the document that `send` would send, for uploading on PJM's own site."""
    with open_desk() as desk:
        duty, *others = _duties(desk, name, day, to, day_first)
        if others:
            raise InputError("It owes data to both systems for that day. Choose one with --to.")
        saved = hourly_data.save_hourly_xml(desk, duty, out)
    warn(*saved.remarks)
    emit({"file": out}, f"Saved {out}")


@app.command()
def handled(name: AggregationName, day: OperatingDay, to: To = None, day_first: DayFirst = False) -> None:
    """Record that a day's data reached PJM some other way."""
    with open_desk() as desk:
        hourly_data.mark_handled(desk, _duties(desk, name, day, to, day_first))
        _show(hourly_data.review_duties(desk, _duties(desk, name, day, to, day_first)), "")


@app.command()
def correct(
    name: AggregationName,
    month: Annotated[str, typer.Option(help="The month to correct, like 2026-06.")],
    send: Annotated[
        bool, typer.Option("--send", help="Send the correction; otherwise only show it.")
    ] = False,
) -> None:
    """Compare a month's totals with Power Meter's, and send the difference as a monthly correction."""
    with open_desk() as desk:
        first = parse_month(month)
        plan = corrections.plan_correction(
            desk, find_settled_aggregation(desk, name, first, month_end(first)), first
        )
        message = corrections.send_correction(desk, plan) if send and plan.changes else None
    rows = [
        [a.meter_id, a.ders, a.metered_mwh, a.held_mwh, a.corrected_mwh, a.correction_mwh]
        for a in plan.accounts
    ]
    keys = ["meter_account_id", "ders", "metered_mwh", "held_mwh", "corrected_mwh", "correction_mwh"]
    headers = ["Meter account", "DERs", "Metered MWh", "Held MWh", "Corrected so far", "Correction MWh"]
    outcome = "Add --send to send it." if plan.changes else "Power Meter's totals already match."
    if message:
        outcome = f"{message.state.capitalize()}. {message.detail}"
    emit(
        {
            "due": plan.due,
            "accounts": [dict(zip(keys, row, strict=True)) for row in rows],
            "status": message.state if message else None,
        },
        table(headers, [[float(cell) if isinstance(cell, Decimal) else cell for cell in row] for row in rows])
        + f"\n\n{outcome}",
    )
    outbox.require_accepted([message] if message else [])


@app.command()
def accounts(name: AggregationOrAll = None) -> None:
    """Check each injecting DER's meter account against Power Meter's list."""
    with open_desk() as desk:
        checks = corrections.check_accounts(
            desk, [portfolio.aggregation(desk, name)] if name else portfolio.aggregations(desk)
        )
    rows = [[check.aggregation, check.der, check.meter_id, check.problem] for check in checks]
    emit(
        {
            "accounts": [
                dict(zip(("aggregation", "der", "meter_account_id", "problem"), row, strict=True))
                for row in rows
            ]
        },
        table(["Aggregation", "DER", "Meter account", "Problem"], rows, empty="No DER injects."),
    )


def _duties(
    desk: Desk, name: str | None, day: str, to: Destination | None, day_first: bool
) -> list[MeterDataObligation]:
    on = parse_day(day, day_first=day_first)
    aggregation = find_settled_aggregation(desk, name, on, on) if name else None
    return hourly_data.duties_on(desk, on, aggregation, SubmissionChannel(to) if to else None)


def _ready(desk: Desk, name: str | None, to: Destination | None) -> list[MeterDataObligation]:
    aggregation = portfolio.aggregation(desk, name) if name else None
    owed = [
        each
        for each in hourly_data.work_list(desk, current_month(desk))
        if each.is_open
        and (to is None or SubmissionChannel(to) is each.duty.channel)
        and (aggregation is None or each.duty.aggregation.id == aggregation.id)
    ]
    warn(
        *(f"Not sent: {each.title}. {' '.join(each.remarks[:2])}" for each in owed if not each.wants_sending)
    )
    return [each.duty for each in owed if each.wants_sending]


def _show(reviews: Sequence[HourlyDataStatus], empty: str) -> None:
    rows = [
        [
            e.duty.aggregation.name,
            e.duty.day,
            e.duty.channel.label,
            e.duty.due,
            e.status_text,
            e.mwh,
            next(iter(e.remarks), ""),
        ]
        for e in reviews
    ]
    headers = ["Aggregation", "Day", "What", "Due", "Status", "MWh", "Remark"]
    emit({"submissions": [_document(each) for each in reviews]}, table(headers, rows, empty=empty))


def _document(each: HourlyDataStatus) -> dict[str, Any]:
    duty = each.duty
    return {
        "aggregation": duty.aggregation.name,
        "day": duty.day,
        "to": duty.channel,
        "due": duty.due,
        "status": each.status,
        "open": each.is_open,
        "late": each.is_late,
        "mwh": each.mwh,
        "missing": each.payload.gaps if each.payload else 0,
        "versions": len(duty.sent),
        "saved": duty.latest.saved if duty.latest else 0,
        "remarks": each.remarks,
    }
