"""Payment files for the accounts department, and the record that keeps anything from being paid twice."""

from collections.abc import Sequence
from pathlib import Path

from derdesk.base.errors import FileError, InputError, NotFoundError
from derdesk.base.wording import counted, dollars
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.closing import LONGEST_REASON
from derdesk.desk.settlement.payouts import CustomerStatement, PayoutBook, fix_statements, require_issuable
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.clock import operating_day
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.payouts import Payment
from derdesk.market.settlement.units import ZERO
from derdesk.store.settlement import payouts as stored

_HEADERS = ("Payment", "Date", "Customer", "Customer reference", "Amount", "Memo")


def list_payments(desk: Desk) -> list[Payment]:
    return stored.list_payments(desk.db)


def pay_customers(
    desk: Desk, book: PayoutBook, chosen: Sequence[CustomerStatement], path: Path
) -> list[Payment]:
    """Write a file of what is unpaid up to the book's month, and record it as paid: both or neither."""
    require_issuable(book, chosen)
    batch, now = max((each.batch for each in book.payments), default=0) + 1, desk.now()
    payments = [
        Payment(
            batch=batch,
            month=book.month,
            customer_id=each.customer_id,
            customer=each.customer.name,
            customer_reference=each.customer.reference,
            amount=each.unpaid,
            paid_at=now,
            paid_by=desk.user,
        )
        for each in chosen
        if each.unpaid
    ]
    name = show_month(book.month)
    if not payments:
        raise InputError(f"Nothing is left to pay up to {name}.")
    if path.exists():
        raise FileError(path, "it exists, and may hold payments not yet made", "Choose a new name.")
    total = dollars(sum((each.amount for each in payments), ZERO))
    with desk.transaction():
        fix_statements(desk, book)
        stored.add_payments(desk.db, payments)
        summary = f"Made payment file {batch}: {total} to {counted(len(payments), 'customer')}, up to {name}"
        desk.record("settlement.pay", summary, subject=name, after={p.reference: p.amount for p in payments})
        _write(path, payments)
    return payments


def copy_payment_file(desk: Desk, batch: int, path: Path) -> None:
    """For a file that was lost. It has the same references, and leaves out voided payments."""
    payments = [each for each in list_payments(desk) if each.batch == batch and not each.voided_because]
    if not payments:
        raise NotFoundError("payment file", batch)
    _write(path, payments)


def _write(path: Path, payments: Sequence[Payment]) -> None:
    rows = [
        [
            each.reference,
            operating_day(each.paid_at),
            each.customer,
            each.customer_reference,
            each.amount,
            f"Statement for {show_month(each.month)}",
        ]
        for each in payments
    ]
    save_table(path, Sheet("Payments", _HEADERS, rows))


def void_payment(desk: Desk, reference: str, reason: str) -> None:
    """Record that a payment did not go through. Its amount goes into the next file."""
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= LONGEST_REASON:
        raise InputError(f"Say why it is void, in up to {LONGEST_REASON} characters.", field="reason")
    with desk.transaction():
        found = next((p for p in list_payments(desk) if p.reference == reference.strip().upper()), None)
        if found is None:
            raise NotFoundError("payment", reference)
        if found.voided_because:
            raise InputError(f"Payment {found.reference} is already void.")
        stored.void_payment(desk.db, found.id, reason)
        summary = f"Voided payment {found.reference}, {dollars(found.amount)} to {found.customer}: {reason}"
        desk.record("settlement.void_payment", summary, subject=found.customer)
