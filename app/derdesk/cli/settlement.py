"""`derdesk settlement`: statements, what they need from the user, and closing a month."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.wording import dollars
from derdesk.cli import bill, hub_settlements
from derdesk.cli.bill import NamedMonth
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst, Month, only_given, parse_decimal
from derdesk.cli.portfolio.options import effective_day
from derdesk.desk.desk import Desk
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.desk.queries.terms import marked_event_days, terms_of
from derdesk.desk.settlement import award_days, closing, terms
from derdesk.desk.settlement.checklist import month_checklist
from derdesk.desk.settlement.closing import MonthStatements, sum_adjustments
from derdesk.desk.settlement.terms import month_or_current
from derdesk.desk.settlement.workbook import export_statements
from derdesk.market.baselines.methods import BaselineMethod, parse_method
from derdesk.market.clock import parse_day, parse_instant, show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.lines import MARKET_PRODUCTS
from derdesk.market.settlement.months import month_end, parse_month, show_days, show_month
from derdesk.market.settlement.shares import SHARING_METHOD
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.settlement.statement import Statement
from derdesk.market.settlement.units import ZERO

app = new_app("Shadow settlement: what PJM should pay, beside what DR Hub says.")
app.add_typer(bill.app, name="bill")
app.add_typer(hub_settlements.app)


@app.command()
def statement(
    name: AggregationOrAll = None,
    month: Month = None,
    out: Annotated[Path | None, typer.Option(help="Also save an Excel workbook.")] = None,
    by_der: Annotated[bool, typer.Option("--by-der", help="Show each DER's part.")] = False,
    lines: Annotated[bool, typer.Option("--lines", help="Show every line.")] = False,
) -> None:
    """Work out a month's revenue, by aggregation and by DER. Revenue is positive."""
    with open_desk() as desk:
        first = month_or_current(desk, month)
        found = closing.load_month(desk, first, _chosen(desk, name, first))
        if out:
            export_statements(desk, found.statements, out, [*found.adjustments, *found.carried_in])
    for each in found.statements:
        warn(*(f"{each.aggregation.name}: {gap.sentence}" for gap in each.gaps))
        warn(*(f"{each.aggregation.name}: {why.sentence}" for why in each.unsold))
    emit(_month_document(found, with_lines=lines), _statement_text(found, by_der, lines))


def _chosen(desk: Desk, name: str | None, month: date) -> list[Aggregation]:
    return [find_settled_aggregation(desk, name, month, month_end(month))] if name else []


def _statement_text(month: MonthStatements, by_der: bool, with_lines: bool) -> str:
    found = month.statements
    money = [*(product.label for product in MARKET_PRODUCTS), "Total $", "Capacity", "Grand total $"]
    rows = [
        [
            each.aggregation.name,
            *map(each.amount, MARKET_PRODUCTS),
            *(each.total, each.capacity_total, each.grand_total, not each.gaps),
        ]
        for each in found
    ]
    tables = [table(["Aggregation", *money, "Complete"], rows, empty="There are no aggregations.")]
    if len(found) == 1:
        rows = [
            [total.item.label, None if total.mwh is None else float(total.mwh), total.amount]
            for total in found[0].all_items
        ]
        tables.append(table(["Item", "MWh", "Amount $"], rows, empty=""))
    if by_der:
        rows = [
            [
                s.der.name,
                s.injected_mwh,
                s.reduced_mwh,
                *s.amounts.values(),
                s.total,
                s.capacity_total,
                s.grand_total,
            ]
            for each in found
            for s in each.ders
        ]
        tables += [table(["DER", "Injected MWh", "Reduced MWh", *money], rows), SHARING_METHOD]
    if with_lines:
        rows = [
            [
                each.aggregation.name,
                line.start,
                line.item.label,
                None if line.mwh is None else float(line.mwh),
                line.price,
                line.amount,
            ]
            for each in found
            for line in each.all_lines
        ]
        tables.append(table(["Aggregation", "From", "Item", "MWh", "$/MWh", "Amount $"], rows))
    if month.closing:
        tables.append(f"{show_month(month.month)} was closed {show_instant(month.closing.closed_at)}.")
    rows = [
        [show_month(a.month), a.aggregation, a.amount, a.cause]
        for a in (*month.adjustments, *month.carried_in)
    ]
    tables.append(table(["Adjustment to", "Aggregation", "Amount $", "Cause"], rows, empty=""))
    return "\n\n".join(filter(None, tables))


def _month_document(found: MonthStatements, *, with_lines: bool = False) -> dict[str, Any]:
    return {
        "statements": [_statement_document(found, each, with_lines=with_lines) for each in found.statements],
        "total": sum((each.total for each in found.statements), ZERO),
        "capacity_total": sum((each.capacity_total for each in found.statements), ZERO),
        "grand_total": found.grand_total,
        "closed": found.closing is not None,
        "adjustment": sum_adjustments(found.adjustments),
        "carried_in": sum_adjustments(found.carried_in),
        "adjustments": [
            {
                "month": f"{each.month:%Y-%m}",
                "aggregation": each.aggregation,
                "amount": each.amount,
                "causes": each.causes,
            }
            for each in (*found.adjustments, *found.carried_in)
        ],
        "sharing": SHARING_METHOD,
    }


def _statement_document(month: MonthStatements, each: Statement, *, with_lines: bool) -> dict[str, Any]:
    figures = (
        "injected_mwh",
        "reduced_mwh",
        "left_out_hours",
        "amounts",
        "total",
        "capacity_total",
        "grand_total",
        "penalties",
    )
    return {
        "aggregation": each.aggregation.name,
        "month": f"{each.month:%Y-%m}",
        "total": each.total,
        "capacity_total": each.capacity_total,
        "grand_total": each.grand_total,
        "closed": month.closing is not None,
        "adjustment": sum_adjustments(month.adjustments, each.aggregation.id),
        "carried_in": sum_adjustments(month.carried_in, each.aggregation.id),
        "complete": not each.gaps,
        "products": {product: each.amount(product) for product in MARKET_PRODUCTS},
        "items": each.items,
        "capacity_items": each.capacity_items,
        "ders": [
            {"der": share.der.name, **{key: getattr(share, key) for key in figures}} for share in each.ders
        ],
        "gaps": each.gaps,
        "left_out": each.unsold,
        "notes": each.notes,
        "rules": each.rules_used,
        **({"lines": each.lines, "capacity_lines": each.capacity_lines} if with_lines else {}),
    }


@app.command()
def checklist(month: Month = None) -> None:
    """List what is still missing before a month is closed."""
    with open_desk() as desk:
        items = month_checklist(desk, closing.load_month(desk, month_or_current(desk, month)))
    emit(
        {"checklist": [{"check": i.title, "done": not i.missing, "missing": i.missing} for i in items]},
        table(
            ["Check", "State", "What is missing"], [[i.title, i.state, " ".join(i.missing)] for i in items]
        ),
    )


@app.command("nothing-cleared")
def nothing_cleared(
    month: NamedMonth,
    name: AggregationOrAll = None,
    days: Annotated[
        list[str] | None, typer.Option("--day", help="Only this day. It may be repeated.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Say that nothing cleared on the month's days that have no awards on file."""
    first, only = parse_month(month), [parse_day(day, day_first=day_first) for day in days or ()]
    with open_desk() as desk:
        marked = award_days.say_nothing_cleared(desk, first, _chosen(desk, name, first), only)
    emit(
        {"marked": [{"aggregation": each.name, "days": own} for each, own in marked]},
        table(
            ["Aggregation", "Nothing cleared on"],
            [[each.name, show_days(own)] for each, own in marked],
            empty="Those days' awards are already known.",
        ),
    )


@app.command()
def close(
    month: NamedMonth,
    accept_gaps: Annotated[
        bool, typer.Option("--accept-gaps", help="Close it although money is left out.")
    ] = False,
) -> None:
    """Close a month. Its figures then stand, and a later correction is an adjustment."""
    with open_desk() as desk:
        found = closing.close_month(desk, parse_month(month), accept_gaps=accept_gaps)
    warn(*found.gaps)
    carried = (
        f" It takes in {dollars(sum_adjustments(found.carried_in))} from earlier months."
        if found.carried_in
        else ""
    )
    emit(
        _month_document(found), f"Closed {show_month(found.month)} at {dollars(found.grand_total)}.{carried}"
    )


@app.command()
def reopen(month: NamedMonth, reason: Annotated[str, typer.Option(help="Why, for the audit trail.")]) -> None:
    """Reopen a closed month."""
    first = parse_month(month)
    with open_desk() as desk:
        closing.reopen_month(desk, first, reason)
    emit({"month": f"{first:%Y-%m}", "closed": False}, f"Reopened {show_month(first)}.")


@app.command()
def figures(
    month: Month = None,
    threshold: Annotated[str | None, typer.Option(help="The Net Benefits threshold, $/MWh.")] = None,
    deviation_rate: Annotated[str | None, typer.Option(help="The charge on deviations, $/MWh.")] = None,
) -> None:
    """Show or enter the figures that PJM posts each month."""
    with open_desk() as desk:
        first = month_or_current(desk, month)
        if threshold is not None or deviation_rate is not None:
            terms.save_month_figures(
                desk, first, terms.MonthFigures(_decimal(threshold), _decimal(deviation_rate))
            )
        found = terms.month_figures(desk, first)
    emit(
        found,
        table(
            ["Net Benefits threshold $/MWh", "Deviation rate $/MWh"],
            [[found.threshold, found.deviation_rate]],
        ),
    )


@app.command("terms")
def terms_(
    name: AggregationName,
    method: Annotated[
        str | None, typer.Option(help=f"The baseline method: {', '.join(BaselineMethod)}.")
    ] = None,
    deration: Annotated[str | None, typer.Option(help="The EDC loss de-ration factor, like 0.01.")] = None,
    minutes: Annotated[
        int | None, typer.Option(help="The length of its Power Meter values: 60 or 5.")
    ] = None,
    effective: Annotated[
        str | None,
        typer.Option(
            metavar="DAY",
            help="The day to show, or that a change holds from: by default the first of the month being "
            "settled. `always` corrects all days.",
        ),
    ] = None,
) -> None:
    """Show or change how an aggregation is settled."""
    changes = only_given(
        chosen_method=None if method is None else parse_method(method),
        chosen_deration=_decimal(deration),
        minutes=minutes,
    )
    with open_desk() as desk:
        aggregation, rules = portfolio.aggregation(desk, name), desk.rules()
        day = effective_day(effective)
        if changes:
            day = terms.change_terms(desk, aggregation, changes, day)
        found = terms_of(desk, aggregation.id, day)
    shown = {
        "method": found.method(rules),
        "deration": f"{found.deration(rules):f}",
        "minutes": found.minutes,
    }
    emit(
        {**shown, "deration": found.deration(rules), "effective": day if changes else None},
        table(["Baseline", "De-ration", "Minutes"], [list(shown.values())])
        + (f"\nThe change holds {terms.show_effective(day)}." if changes and day else ""),
    )


@app.command("event-day")
def event_day(
    name: AggregationName,
    day: Annotated[str, typer.Argument(help="The day.")],
    remove: Annotated[bool, typer.Option("--remove", help="Take the mark off.")] = False,
    day_first: DayFirst = False,
) -> None:
    """Keep a day out of an aggregation's baselines, as for an event from before the desk's records."""
    with open_desk() as desk:
        aggregation = portfolio.aggregation(desk, name)
        terms.mark_event_day(desk, aggregation, parse_day(day, day_first=day_first), marked=not remove)
        days = sorted(marked_event_days(desk, aggregation.id))
    emit(
        {"days": days}, table(["Marked as event days"], [[each] for each in days], empty="No day is marked.")
    )


@app.command()
def flag(
    name: AggregationName,
    start: Annotated[
        str, typer.Option("--from", metavar="TIME", help="When the retail program's hours began.")
    ],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="When they ended.")],
    program: Annotated[str, typer.Option(help="The retail program's name.")],
    der: Annotated[str | None, typer.Option(help="Only this DER.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Flag hours as paid by a retail program, so that they are not sold to PJM too."""
    with open_desk() as desk:
        hours = SettlementExclusion(
            aggregation_id=portfolio.aggregation(desk, name).id,
            der_id=None if der is None else portfolio.find_der(desk, der, name).id,
            start=parse_instant(start, day_first=day_first),
            end=parse_instant(end, day_first=day_first),
            reason=program.strip(),
        )
        flagged = terms.flag_retail_hours(desk, hours)
    emit({"id": flagged.exclusion.id}, f"Flagged {flagged.text}. Its id is {flagged.exclusion.id}.")


@app.command()
def flags() -> None:
    """List the hours flagged as paid by a retail program."""
    with open_desk() as desk:
        found = terms.retail_hours(desk)
    rows = [
        [f.exclusion.id, f.aggregation, f.der or None, f.exclusion.start, f.exclusion.end, f.exclusion.reason]
        for f in found
    ]
    keys = ("id", "aggregation", "der", "from", "to", "program")
    emit(
        {"flags": [dict(zip(keys, row, strict=True)) for row in rows]},
        table(["Id", "Aggregation", "DER", "From", "To", "Program"], rows),
    )


@app.command()
def unflag(flag_id: Annotated[int, typer.Argument(metavar="ID", help="As `flags` lists it.")]) -> None:
    """Remove a retail flag."""
    with open_desk() as desk:
        removed = terms.unflag_retail_hours(desk, flag_id)
    emit({"id": flag_id}, f"Removed the flag on {removed.text}.")


def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else parse_decimal(text, "number", "27.5")
