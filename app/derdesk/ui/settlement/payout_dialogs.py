"""The dialogs of the Customers tab: terms, the e-mail preview and the payments made."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QHBoxLayout, QWidget

from derdesk.base.wording import counted
from derdesk.desk.form_merge import require_unchanged
from derdesk.desk.settlement import customer_statements, payments, payout_terms
from derdesk.desk.settlement.customer_statements import StatementMail
from derdesk.desk.settlement.payouts import CustomerStatement, PayoutBook
from derdesk.market.mail import Mail
from derdesk.market.settlement.months import add_months, show_month
from derdesk.market.settlement.payouts import RATE_UNITS, Payment, PayoutTerms, PenaltyTerm, terms_in_force
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import button, disable_because, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MONTHS_EITHER_WAY = 36
_MAIL: list[Column[StatementMail]] = [
    Column("Customer", lambda each: each.statement.customer.name),
    Column("To", lambda each: ", ".join([*(mail.to for mail in each.queued), *each.to]), stretch=True),
    Column("State", lambda each: each.state, tone=lambda each: "" if each.to or each.queued else "warning"),
]
_PAYMENTS: list[Column[Payment]] = [
    Column("Payment", lambda each: each.reference),
    Column("Up to", lambda each: each.month, text=lambda each: show_month(each.month)),
    Column("Customer", lambda each: each.customer),
    Column("Amount", lambda each: each.amount, unit="$", decimals=2),
    Column("Made", lambda each: each.paid_at),
    Column("By", lambda each: each.paid_by),
    Column("Void because", lambda each: each.voided_because, stretch=True),
]
Price = tuple[Decimal | None, Decimal | None]


class _PriceField(QWidget):
    """One product's share, as a fraction, or its fixed rate."""

    edited = Signal()

    def __init__(self, unit: str) -> None:
        super().__init__()
        self._share, self._rate = NumberField("%, or", most=100), NumberField(f"$ per {unit}")
        self._share.setAccessibleName("Share")
        self._rate.setAccessibleName("Fixed rate")
        fill(QHBoxLayout(self), self._share, (self._rate, 1)).setContentsMargins(0, 0, 0, 0)
        self._share.setFixedWidth(150)
        for part in (self._share, self._rate):
            part.edited.connect(self.edited)

    def value(self) -> Price:
        percent = self._share.decimal()
        return None if percent is None else percent / 100, self._rate.decimal()

    def set_value(self, value: Price) -> None:
        self._share.set_value(None if value[0] is None else value[0] * 100)
        self._rate.set_value(value[1])


class PayoutTermsDialog(FormDialog):
    """A customer's terms from a month on. It shows those in force for the site and month chosen."""

    def __init__(
        self, console: Console, book: PayoutBook, found: CustomerStatement, sites: Mapping[int, str]
    ) -> None:
        intro = "A product left blank is paid at the revenue share in the portfolio."
        super().__init__(
            console, f"Terms of {found.customer.name}", "Save", self._store, intro=intro, width=560
        )
        self._customer_id, self._dated = found.customer_id, list(book.terms.get(found.customer_id, ()))
        months = {add_months(book.month, n) for n in range(-_MONTHS_EITHER_WAY, _MONTHS_EITHER_WAY + 1)}
        starts = {each.month for each in self._dated}
        titles = {
            month: show_month(month) + (" (terms start here)" if month in starts else "")
            for month in sorted(months | starts)
        }
        self._site = self.form.add("site_id", "For", ChoiceField({0: "All its sites", **sites}))
        self._month = self.form.add("month", "From", ChoiceField(titles))
        self._month.set_value(book.month)
        for product, unit in RATE_UNITS.items():
            self.form.add(product, product.label, _PriceField(unit))
        self.form.add("penalties", "Penalties", ChoiceField({each: each.label for each in PenaltyTerm}))
        self.form.add("quarterly", "Paid", ChoiceField({False: "Monthly", True: "Quarterly"}))
        self.form.add("minimum", "Least payment", NumberField("$. Less carries forward."))
        self.remove_button = button("Remove these terms", self._remove)
        self.buttons.insertWidget(0, self.remove_button)
        for choice in (self._site, self._month):
            choice.edited.connect(self._show_terms)
        self._show_terms()

    def _show_terms(self) -> None:
        site_id, month = self._site.value() or None, self._month.value() or date.min
        self._shown = terms = terms_in_force(self._dated, site_id, month)
        for product in RATE_UNITS:
            self.form.fields[product].set_value((terms.shares.get(product), terms.rates.get(product)))
        for key in ("penalties", "quarterly", "minimum"):
            self.form.fields[key].set_value(getattr(terms, key))
        for key in ("quarterly", "minimum"):
            self.form.set_row_visible(key, site_id is None)
        starts_here = (terms.site_id, terms.month) == (site_id, month)
        disable_because(self.remove_button, "" if starts_here else "No terms start in that month.")

    def _store(self, values: Values) -> None:
        desk = self.console.desk
        terms = PayoutTerms(
            customer_id=self._customer_id,
            site_id=values["site_id"] or None,
            month=values["month"],
            shares={each: values[each][0] for each in RATE_UNITS if values[each][0] is not None},
            rates={each: values[each][1] for each in RATE_UNITS if values[each][1] is not None},
            penalties=values["penalties"],
            quarterly=values.get("quarterly", False),
            minimum=Decimal(str(values.get("minimum") or 0)),
        )
        with desk.transaction():
            stored = payout_terms.terms_by_customer(desk).get(self._customer_id, [])
            require_unchanged({"terms": self._dated}, {"terms": stored})
            payout_terms.save_terms(desk, terms)

    def _remove(self) -> None:
        desk, terms = self.console.desk, self._shown
        self.console.act(
            "Remove the terms",
            lambda _: payout_terms.remove_terms(desk, terms),
            self._done,
            failed=self._failed,
            owner=self,
        )


def open_statement(console: Console, book: PayoutBook, found: CustomerStatement) -> None:
    """Save one customer's PDF where the user says, and open it in their reader."""
    if folder := console.choose_folder("Where to save the statement"):
        console.act(
            "Writing the statement",
            lambda _: customer_statements.save_statements(console.desk, book, [found], folder),
            lambda paths: QDesktopServices.openUrl(QUrl.fromLocalFile(str(paths[0]))),
        )


class StatementMailDialog(Dialog):
    """Who gets which statement, before any is sent."""

    def __init__(self, console: Console, book: PayoutBook, previews: Sequence[StatementMail]) -> None:
        count = sum(len(each.to) for each in previews)
        title = f"E-mail the statements for {show_month(book.month)}"
        super().__init__(console.window, title, f"Send {counted(count, 'e-mail')}", width=720)
        self._console, self._book, self._previews = console, book, previews
        self.table = Table(console, "Statements", _MAIL, compact=True)
        self.table.setMinimumHeight(self.table.height_for(6))
        self._subject, self._text = label(role="strong", wrap=True), label(wrap=True)
        fill(self.body, (self.table, 1), self._subject, self._text)
        self.buttons.insertWidget(0, button("Open its PDF…", self._open))
        self.table.selection_changed.connect(self._show_selected)
        self.table.set_records(previews)
        self.table.select(lambda _: True)
        console.allow(self.ok_button, "" if count else "Each has been sent, or has no e-mail address.")

    def _show_selected(self) -> None:
        found = self.table.current()
        self._subject.setText(found.subject if found else "")
        self._text.setText(found.body if found else "")

    def _open(self) -> None:
        if found := self.table.current():
            open_statement(self._console, self._book, found.statement)

    def submit(self) -> None:
        desk, book, previews = self._console.desk, self._book, self._previews
        self.ok_button.setEnabled(False)
        self._console.act(
            "Sending statements",
            lambda progress: customer_statements.send_statements(desk, book, previews, progress),
            self._sent,
            failed=self._failed,
            owner=self,
        )

    def _sent(self, messages: Sequence[Mail]) -> None:
        if left := [each for each in messages if not each.state.is_delivered]:
            said = f"{len(left):,} of {len(messages):,} did not go. {left[0].to}: {left[0].detail}"
            self.notice.say(said, "warning")
        else:
            self._console.notify(f"Sent {counted(len(messages), 'e-mail')}")
            self.accept()

    def _failed(self, error: BaseException) -> None:
        self.ok_button.setEnabled(True)
        self.notice.say(describe_error(error), "error")


class PaymentsDialog(Dialog):
    """The record of what was paid."""

    def __init__(self, console: Console) -> None:
        super().__init__(console.window, "Payments made", "Close", cancel="", width=860)
        self._console = console
        self.table = Table(console, "Payments", _PAYMENTS, key=lambda each: each.id, empty="None yet.")
        self.table.setMinimumHeight(320)
        self._void_button = button("Void…", self._void)
        self._copy_button = button("Save a copy of its file…", self._copy)
        fill(self.body, (self.table, 1), row(self._void_button, self._copy_button, None))
        self.table.selection_changed.connect(self._show_selected)
        self._show_selected()
        self._reload()

    def _reload(self) -> None:
        desk = self._console.desk
        self._console.fetch(self, lambda: payments.list_payments(desk)[::-1], self.table.set_records)

    def _show_selected(self) -> None:
        found = self.table.current()
        reason = "" if found and not found.voided_because else "Select a payment that is not void."
        self._console.allow(self._void_button, reason)
        disable_because(self._copy_button, reason)

    def _copy(self) -> None:
        if found := self.table.current():
            desk, batch = self._console.desk, found.batch
            self._console.save_file(
                "Save a copy",
                f"Copy of payment file {batch}.csv",
                "CSV (*.csv);;Excel (*.xlsx)",
                lambda path: payments.copy_payment_file(desk, batch, path),
            )

    def _void(self) -> None:
        if found := self.table.current():
            desk, reference = self._console.desk, found.reference
            dialog = FormDialog(
                self._console,
                f"Void payment {reference}",
                "Void it",
                lambda values: payments.void_payment(desk, reference, values["reason"]),
                lambda _: self._reload(),
                intro=f"Only if {found.customer} did not get the money. The next file will pay it again.",
            )
            dialog.form.add("reason", "Reason", TextField(required=True))
            dialog.open()
