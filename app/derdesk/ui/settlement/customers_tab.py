"""What each customer is owed for the month, with their statements and the payment file."""

from collections.abc import Sequence

from derdesk.base.wording import counted, dollars
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.settlement import customer_statements, payments
from derdesk.desk.settlement.checklist import find_bill_doubt
from derdesk.desk.settlement.closing import load_month
from derdesk.desk.settlement.payouts import CustomerStatement, PayoutBook, load_payouts
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.payouts import PayoutLine
from derdesk.ui.console import Console
from derdesk.ui.settlement.payout_dialogs import PaymentsDialog, PayoutTermsDialog, StatementMailDialog
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.widgets.basics import Notice, button, disable_because, label, row
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_CUSTOMERS: list[Column[CustomerStatement]] = [
    Column("Customer", lambda each: each.customer.name),
    Column("Sites earned", lambda each: each.earned, unit="$", decimals=2),
    Column("Their part", lambda each: each.share, unit="$", decimals=2),
    Column("Brought forward", lambda each: each.brought_forward, unit="$", decimals=2),
    Column("Payout", lambda each: each.payout, unit="$", decimals=2),
    Column("Unpaid", lambda each: each.unpaid, unit="$", decimals=2),
    Column(
        "Note",
        lambda each: (
            "No share or terms are set."
            if each.lacks_terms
            else each.held_because or ("Paid" if each.payout and not each.unpaid else "")
        ),
        tone=lambda each: "warning" if each.lacks_terms else "muted",
        stretch=True,
    ),
]
_LINES: list[Column[tuple[str, PayoutLine]]] = [
    Column("Site", lambda pair: pair[0]),
    Column("Product", lambda pair: pair[1].product.label),
    Column("Earned in", lambda pair: pair[1].month, text=lambda pair: show_month(pair[1].month)),
    Column("Earned", lambda pair: pair[1].earned, unit="$", decimals=2),
    Column("Their part", lambda pair: pair[1].amount, unit="$", decimals=2),
    Column("How it is worked out", lambda pair: pair[1].basis, stretch=True),
]


class CustomersTab(TabPage[SettlementSelection]):
    """The tab where customers are sent their statements and paid."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._book: PayoutBook | None = None
        self._held = Portfolio()
        self.notice = Notice()
        self.table = Table(
            console,
            "Customers",
            _CUSTOMERS,
            key=lambda each: each.customer_id,
            compact=True,
            empty="No site has a customer. Give each its customer and revenue share in Portfolio.",
        )
        self.table.selection_changed.connect(self._show_selected)
        self.lines = Table(console, "Sites", _LINES, compact=True, empty="Select a customer that earned.")
        self.terms_button = button("Terms…", self._edit_terms)
        self.save_button = button("Save PDFs…", self._save)
        self.mail_button = button("E-mail…", self._mail)
        self.pay_button = button("Make a payment file…", self._pay, role="primary")
        made = button("Payments made…", lambda: PaymentsDialog(console).open())
        self.body.addLayout(
            row(self.terms_button, made, None, self.save_button, self.mail_button, self.pay_button)
        )
        self.body.addWidget(self.notice)
        self.body.addWidget(self.table, 3)
        self.body.addWidget(self.lines, 2)

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month
        if self._book is None or self._book.month != month:
            for control in (self.terms_button, self.save_button, self.mail_button, self.pay_button):
                disable_because(control, "The month is still being worked out.")
        self.console.fetch(self, lambda: (load_payouts(desk, month), portfolio(desk)), self._show)

    def _show(self, loaded: tuple[PayoutBook, Portfolio]) -> None:
        self._book, self._held = book, _ = loaded
        whole, kept = book.payouts.whole, book.payouts.kept
        said = f"Of {dollars(whole)}, customers get {dollars(whole - kept)} and we keep {dollars(kept)}."
        unnamed = customer_statements.sender_warnings(self._held) if book.statements else []
        needs_attention = unnamed or any(each.lacks_terms for each in book.statements)
        self.notice.say(" ".join([said, *book.warnings, *unnamed]), "warning" if needs_attention else "info")
        self.show_rows(self.table, book.statements, None, lambda each: each.customer_id)
        nobody = "" if book.statements else "There are no customers."
        not_yet = nobody or ("" if book.is_closed else "Close the month first.")
        disable_because(self.save_button, nobody)
        self.console.allow(self.mail_button, not_yet)
        is_owed = any(each.unpaid for each in book.statements)
        self.console.allow(self.pay_button, not_yet or ("" if is_owed else "Nothing is left to pay."))
        self._show_selected()

    def _show_selected(self) -> None:
        found = self.table.current()
        self.console.allow(self.terms_button, "" if found else "Select a customer first.")
        lines = found.lines if found else ()
        self.lines.set_records([(self._held.site_title(line.site_id or 0), line) for line in lines])

    def _chosen(self, book: PayoutBook) -> Sequence[CustomerStatement]:
        """Everyone, unless several are selected. One is always selected, to show its lines."""
        selected = self.table.selected()
        return selected if len(selected) > 1 else book.statements

    def _edit_terms(self) -> None:
        if self._book and (found := self.table.current()):
            held = self._held
            sites = {site.id: held.site_title(site.id) for site in held.customer_sites(found.customer_id)}
            PayoutTermsDialog(self.console, self._book, found, sites).open()

    def _save(self) -> None:
        if (book := self._book) and (folder := self.console.choose_folder("Where to save the statements")):
            desk, chosen = self.desk, self._chosen(book)
            self.console.act(
                "Writing statements",
                lambda progress: customer_statements.save_statements(desk, book, chosen, folder, progress),
                lambda paths: self.console.notify(f"Saved {counted(len(paths), 'statement')} in {folder}"),
            )

    def _mail(self) -> None:
        if book := self._book:
            desk, chosen = self.desk, self._chosen(book)
            self.console.fetch(
                self,
                lambda: customer_statements.preview_mail(desk, book, chosen),
                lambda previews: StatementMailDialog(self.console, book, previews).open(),
            )

    def _pay(self) -> None:
        if book := self._book:
            desk = self.desk
            self.console.fetch(
                self,
                lambda: find_bill_doubt(desk, load_month(desk, book.month)),
                lambda doubt: self._confirm_payment(book, doubt),
            )

    def _confirm_payment(self, book: PayoutBook, doubt: str) -> None:
        desk, owed = self.desk, [each for each in self._chosen(book) if each.unpaid]
        total = dollars(sum(each.unpaid for each in owed))
        confirm(
            self.console.window,
            "Make a payment file?",
            f"It pays {total} to {counted(len(owed), 'customer')}, which is all that they are owed up to "
            f"{show_month(book.month)}. That is recorded as paid, and will not be in a later file.",
            "Make the file",
            lambda: self.console.save_file(
                "Save the payment file",
                f"Payments {book.month:%Y-%m}.csv",
                "CSV (*.csv);;Excel (*.xlsx)",
                lambda path: payments.pay_customers(desk, book, owed, path),
            ),
            *([label(doubt, tone="warning", wrap=True)] if doubt else []),
        )
