"""Getting PJM's bill, checking it against our statements, and following up its differences."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import counted, dollars, listed
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.closing import closed_months, load_month, statements_of
from derdesk.desk.settlement.statements import build_statements
from derdesk.files.bill import MOST_DOLLARS, read_bill
from derdesk.files.tables.source import InputFile
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import DAY
from derdesk.market.settlement.bill import (
    TOLERANCE,
    USUAL_CATEGORIES,
    Bill,
    BillCategory,
    BillLine,
    BillNote,
    BillRow,
    BillState,
    compare_bill,
)
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.statement import Statement, summed_items
from derdesk.market.settlement.units import ZERO, to_cents
from derdesk.pjm import msrs
from derdesk.store.settlement import bills as stored

LONGEST_TEXT = 500
_MONTHS_ON_TODAY = 3


@dataclass(frozen=True)
class CheckedBill:
    """A month's bill beside today's `statements`. With no `bill` there are no rows."""

    month: date
    bill: Bill | None
    rows: Sequence[BillRow]
    statements: Sequence[Statement]

    @property
    def open_rows(self) -> list[BillRow]:
        return [row for row in self.rows if row.state.is_open]

    @property
    def undisputed_rows(self) -> list[BillRow]:
        """The open differences that nobody follows up, except those that our own corrections made."""
        return [
            row
            for row in self.open_rows
            if row.state is not BillState.DISPUTED and not row.matched_at_closing
        ]

    @property
    def finding(self) -> str:
        if self.bill is None:
            return f"No bill is on file for {show_month(self.month)}. Download, import or type it."
        head = f"The bill comes to {dollars(self.bill.total)} ({self.bill.source})."
        if not self.open_rows:
            return f"{head} No difference is open."
        net = sum((row.difference for row in self.open_rows), ZERO)
        side = "less" if net < 0 else "more"
        text = (
            f"{head} {counted(len(self.open_rows), 'difference')} open: "
            f"PJM pays {dollars(abs(net))} {side} than we expect."
        )
        if since := [row.title for row in self.open_rows if row.matched_at_closing]:
            text += f" {listed(since, 4)} matched until our corrections since closing."
        return text

    def row(self, wanted: str) -> BillRow:
        """By its key, or by the id of one of its lines."""
        for row in self.rows:
            if wanted in (row.key, *(line.line_id for line in row.lines if line.line_id)):
                return row
        raise NotFoundError("line of the bill", wanted, [row.key for row in self.rows])


def find_bill(desk: Desk, month: date) -> Bill | None:
    return stored.list_from(desk.db, month).get(month)


def check_bill(desk: Desk, month: date, statements: Sequence[Statement] | None = None) -> CheckedBill:
    """Against today's figures, even in a closed month. Later bills' adjustments to the month count too."""
    bills = stored.list_from(desk.db, month)
    if month not in bills:
        return CheckedBill(month, None, (), ())
    statements = build_statements(desk, month) if statements is None else statements
    rows = compare_bill(
        month,
        [line for bill in bills.values() for line in bill.lines if month in (bill.month, line.source_month)],
        summed_items(statements),
        USUAL_CATEGORIES | stored.list_categories(desk.db),
        stored.list_notes(desk.db).get(month, {}),
        desk.rules(month).decimal(TOLERANCE),
    )
    return CheckedBill(month, bills[month], _mark_corrected(desk, month, rows), statements)


def _mark_corrected(desk: Desk, month: date, rows: list[BillRow]) -> list[BillRow]:
    """Tell the differences that our own later corrections made from PJM's mistakes."""
    if month not in closed_months(desk) or not any(row.state.is_open for row in rows):
        return rows
    closed, tolerance = summed_items(statements_of(desk, month)), desk.rules(month).decimal(TOLERANCE)

    def matched(row: BillRow) -> bool:
        if row.category is None or not row.state.is_open:
            return False
        ours = sum((each.amount for each in closed if each.item in row.category.items), ZERO)
        return abs(row.billed - ours) <= tolerance

    return [replace(row, matched_at_closing=matched(row)) for row in rows]


def download_bill(desk: Desk, month: date) -> Bill:
    """Every sub-account's bill, as one."""
    desk.db.require_writable()
    session = desk.pjm.session()
    replies = (msrs.download_bill(session, month, organisation) for organisation in desk.pjm.organisations)
    lines = [
        line for reply in replies for line in read_bill(InputFile.of_bytes("MSRS's reply.csv", reply), month)
    ]
    return _save(desk, month, "from MSRS", lines)


def import_bill(desk: Desk, month: date, paths: Sequence[Path]) -> Bill:
    """One file for each sub-account. Together they replace the month's bill."""
    read = {tuple(read_bill(InputFile.of_path(path), month)): path for path in paths}
    if len(read) < len(paths):
        raise InputError("Two of those files hold the same bill. Choose each sub-account's bill once.")
    return _save(
        desk, month, f"from {', '.join(path.name for path in paths)}", [line for own in read for line in own]
    )


def enter_line(
    desk: Desk, month: date, line_id: str, name: str, amount: Decimal, source_month: date | None = None
) -> Bill:
    """Add a line as the bill prints it: the amount of a 1xxx line is a charge.

    It replaces the lines with that id and source month, and an amount of zero only removes them.
    """
    line_id, source = line_id.strip(), source_month or month
    if not re.fullmatch(r"[12]\d{3}", line_id, re.ASCII):
        raise InputError(
            "A line's id has four digits: 1xxx for a charge, 2xxx for a credit.", field="line_id"
        )
    if not amount.is_finite() or abs(amount) >= MOST_DOLLARS:
        raise InputError("That is not an amount of money. Type it like 1250.00.", field="amount")
    if source > month:
        raise InputError("A bill can adjust only an earlier month.", field="source_month")
    if month > desk.today() - DAY:
        raise InputError(f"No day of {show_month(month)} has ended, so it has no bill.", field="month")
    signed = to_cents(-amount if line_id.startswith("1") else amount)
    typed = BillLine(line_id, _check_text(name, "name", least=0), signed, source, source != month)
    with desk.transaction():
        held = find_bill(desk, month)
        kept = [
            line
            for line in (held.lines if held else ())
            if (line.line_id, line.source_month) != (line_id, source)
        ]
        origin = (
            "typed"
            if held is None or held.source == "typed"
            else f"{held.source.removesuffix(', edited')}, edited"
        )
        return _save(desk, month, origin, [*kept, *([typed] if signed else [])])


def _save(desk: Desk, month: date, source: str, lines: Sequence[BillLine]) -> Bill:
    bill = Bill(month, source, desk.now(), lines)
    with desk.transaction():
        stored.add(desk.db, bill)
        summary = f"Saved the bill ({source}): {counted(len(lines), 'line')}, {dollars(bill.total)}"
        desk.record("settlement.bill", summary, subject=show_month(month))
    return bill


def map_line(desk: Desk, line_key: str, category: BillCategory) -> None:
    """Say what a line is compared with, on every bill."""
    line_key = _check_text(line_key, "line")
    with desk.transaction():
        stored.set_category(desk.db, line_key, category)
        desk.record("settlement.bill_mapping", f"Compared bill line {line_key} with: {category.label}")


def note_difference(desk: Desk, month: date, wanted: str, state: BillState, text: str) -> BillRow:
    """Mark a difference as disputed, which keeps it on Today, or as resolved at its present amount."""
    text, row = _check_text(text, "note"), check_bill(desk, month).row(wanted)
    if not row.state.is_open and not row.note:
        raise InputError(f"{row.title} has no difference to follow up.")
    with desk.transaction():
        stored.add_note(desk.db, month, row.key, BillNote(state, text, row.difference, desk.now(), desk.user))
        summary = f"{state.label} the {dollars(row.difference)} difference in {row.title}: {text}"
        desk.record("settlement.bill_difference", summary, subject=show_month(month))
    return row


def _check_text(text: str, field: str, least: int = 1) -> str:
    text = " ".join(text.split())
    if not least <= len(text) <= LONGEST_TEXT:
        raise InputError(f"Give a {field} of up to {LONGEST_TEXT} characters.", field=field)
    return text


def dispute_tasks(desk: Desk) -> Iterator[Task]:
    for month, notes in stored.list_notes(desk.db).items():
        if disputed := [note for note in notes.values() if note.state is BillState.DISPUTED]:
            amount = dollars(sum((abs(note.difference) for note in disputed), ZERO))
            yield Task(
                title=f"{amount} of the bill for {show_month(month)} is disputed",
                detail=disputed[-1].text,
                link=Link("settlement", {"tab": "bill", "month": f"{month:%Y-%m}"}),
                verb="Review",
            )


def difference_tasks(desk: Desk) -> Iterator[Task]:
    """For the latest closed months. An open one is slow to work out, and its checklist has the bill."""
    for month in sorted(closed_months(desk))[-_MONTHS_ON_TODAY:]:
        if _differs_as_closed(desk, month) and (rows := _list_undisputed(desk, month)):
            amount = dollars(sum((abs(row.difference) for row in rows), ZERO))
            yield Task(
                title=f"{amount} of the bill for {show_month(month)} differs from ours",
                detail=f"{listed([row.title for row in rows], 3)}. Dispute or resolve each difference.",
                link=Link("settlement", {"tab": "bill", "month": f"{month:%Y-%m}"}),
                severity=Severity.WARNING,
                verb="Review",
            )


@cached_until_changed("settlement", "rules", most=_MONTHS_ON_TODAY)
def _differs_as_closed(desk: Desk, month: date) -> bool:
    """A quick first look, which works nothing out."""
    if find_bill(desk, month) is None:
        return False
    return bool(check_bill(desk, month, statements_of(desk, month)).undisputed_rows)


@cached_until_changed(
    "settlement",
    "rules",
    "awards",
    "capacity",
    "events",
    "meter",
    "portfolio",
    "prices",
    most=_MONTHS_ON_TODAY,
)
def _list_undisputed(desk: Desk, month: date) -> list[BillRow]:
    found = load_month(desk, month)
    return check_bill(desk, month, None if found.adjustments else found.statements).undisputed_rows
