"""Customers' terms, the statements that have gone out, and the payments made."""

import json
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.payouts import MonthPayouts, Payment, PayoutTerms, PenaltyTerm
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database
from derdesk.store.settlement.closings import pack, unpack


def _read_prices(text: str) -> dict[StatementProduct, Decimal]:
    return {StatementProduct(product): Decimal(number) for product, number in json.loads(text).items()}


def list_terms(db: Database) -> list[PayoutTerms]:
    return [
        PayoutTerms(
            customer_id=row["customer_id"],
            site_id=row["site_id"],
            month=date.fromisoformat(row["month"]),
            shares=_read_prices(row["shares"]),
            rates=_read_prices(row["rates"]),
            penalties=PenaltyTerm(row["penalties"]),
            quarterly=bool(row["quarterly"]),
            minimum=Decimal(row["minimum"]),
        )
        for row in db.rows("SELECT * FROM payout_terms ORDER BY month, id")
    ]


def delete_terms(db: Database, terms: PayoutTerms) -> int:
    sql = "DELETE FROM payout_terms WHERE customer_id = ? AND coalesce(site_id, 0) = ? AND month = ?"
    return db.execute(sql, [terms.customer_id, terms.site_id or 0, terms.month.isoformat()]).rowcount


def save_terms(db: Database, terms: PayoutTerms) -> None:
    delete_terms(db, terms)
    converted = {
        "month": terms.month.isoformat(),
        "shares": json.dumps(dict(terms.shares), default=str),
        "rates": json.dumps(dict(terms.rates), default=str),
        "penalties": terms.penalties.value,
        "quarterly": int(terms.quarterly),
        "minimum": str(terms.minimum),
    }
    db.insert("payout_terms", vars(terms) | converted)


def issued_closing_ids(db: Database) -> set[int]:
    return {row["closing_id"] for row in db.rows("SELECT closing_id FROM issued_payouts")}


def get_issued(db: Database, closing_id: int) -> MonthPayouts:
    packed = db.value("SELECT figures FROM issued_payouts WHERE closing_id = ?", [closing_id])
    found: MonthPayouts = unpack(MonthPayouts, packed)
    return found


def add_issued(db: Database, closing_id: int, payouts: MonthPayouts) -> None:
    db.insert("issued_payouts", {"closing_id": closing_id, "figures": pack(payouts)})


def list_payments(db: Database) -> list[Payment]:
    """Oldest first, voided ones too."""
    return [
        Payment(
            id=row["id"],
            batch=row["batch"],
            month=date.fromisoformat(row["month"]),
            customer_id=row["customer_id"],
            customer=row["customer"],
            customer_reference=row["customer_reference"],
            amount=Decimal(row["amount"]),
            paid_at=from_stored(row["paid_at"]),
            paid_by=row["paid_by"],
            voided_because=row["voided_because"],
        )
        for row in db.rows("SELECT * FROM payments ORDER BY id")
    ]


def add_payments(db: Database, payments: Iterable[Payment]) -> None:
    for each in payments:
        row = vars(each) | {
            "month": each.month.isoformat(),
            "amount": str(each.amount),
            "paid_at": to_stored(each.paid_at),
        }
        del row["id"]
        db.insert("payments", row)


def void_payment(db: Database, payment_id: int, reason: str) -> None:
    db.update("payments", payment_id, {"voided_because": reason})
