"""PJM's bills, what their lines are compared with, and the notes on their differences."""

from datetime import date
from decimal import Decimal

from derdesk.market.settlement.bill import Bill, BillCategory, BillLine, BillNote, BillState
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


def add(db: Database, bill: Bill) -> None:
    row = {"month": bill.month.isoformat(), "source": bill.source, "saved_at": to_stored(bill.saved_at)}
    bill_id = db.insert("bills", row)
    rows = [
        (
            bill_id,
            place,
            line.line_id,
            line.name,
            str(line.amount),
            line.source_month.isoformat(),
            int(line.is_adjustment),
        )
        for place, line in enumerate(bill.lines)
    ]
    db.insert_many(
        "bill_lines", ["bill_id", "place", "line_id", "name", "amount", "source_month", "is_adjustment"], rows
    )


def list_from(db: Database, month: date) -> dict[date, Bill]:
    """The bills of that month and later ones, which may adjust it."""
    sql = """SELECT * FROM bills WHERE id IN (SELECT max(id) FROM bills WHERE month >= ? GROUP BY month)
        ORDER BY month"""
    found = (
        Bill(
            date.fromisoformat(row["month"]),
            row["source"],
            from_stored(row["saved_at"]),
            _lines(db, row["id"]),
        )
        for row in db.rows(sql, [month.isoformat()])
    )
    return {bill.month: bill for bill in found}


def _lines(db: Database, bill_id: int) -> list[BillLine]:
    return [
        BillLine(
            row["line_id"],
            row["name"],
            Decimal(row["amount"]),
            date.fromisoformat(row["source_month"]),
            bool(row["is_adjustment"]),
        )
        for row in db.rows("SELECT * FROM bill_lines WHERE bill_id = ? ORDER BY place", [bill_id])
    ]


def set_category(db: Database, line_key: str, category: BillCategory) -> None:
    db.insert("bill_categories", {"line_key": line_key, "category": category.value}, key=["line_key"])


def list_categories(db: Database) -> dict[str, BillCategory]:
    return {
        key: BillCategory(name) for key, name in db.pairs("SELECT line_key, category FROM bill_categories")
    }


def add_note(db: Database, month: date, row_key: str, note: BillNote) -> None:
    said = {"state": note.state.value, "note": note.text, "difference": str(note.difference)}
    db.insert(
        "bill_notes",
        {"month": month.isoformat(), "row_key": row_key, **said, "at": to_stored(note.at), "who": note.who},
    )


def list_notes(db: Database) -> dict[date, dict[str, BillNote]]:
    """The newest on each row, by month."""
    found: dict[date, dict[str, BillNote]] = {}
    for row in db.rows("SELECT * FROM bill_notes ORDER BY id"):
        found.setdefault(date.fromisoformat(row["month"]), {})[row["row_key"]] = BillNote(
            BillState(row["state"]),
            row["note"],
            Decimal(row["difference"]),
            from_stored(row["at"]),
            row["who"],
        )
    return found
