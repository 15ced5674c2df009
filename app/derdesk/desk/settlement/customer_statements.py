"""Customers' PDF statements: saving them, and mailing each once after a preview."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.paths import safe_file_name
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, dollars
from derdesk.desk.desk import Desk
from derdesk.desk.mail import deliver_mail, find_mail, queue_mail, require_mail_server
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.settlement.payouts import CustomerStatement, PayoutBook, fix_statements, require_issuable
from derdesk.files.atomic_write import save_bytes
from derdesk.market.mail import Attachment, Mail
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.settlement.months import month_end, show_month


@dataclass(frozen=True, kw_only=True)
class StatementMail:
    """One customer's e-mail. `to` has yet to get it, and `queued` are the messages made before."""

    statement: CustomerStatement
    to: Sequence[str]
    queued: Sequence[Mail]
    subject: str
    body: str

    @property
    def state(self) -> str:
        if self.to:
            return "Not sent"
        return ", ".join(dict.fromkeys(each.state.label for each in self.queued)) or "No address"


def sender_warnings(held: Portfolio) -> list[str]:
    """Statements are from the company by name, which a new desk does not have."""
    if held.company.name:
        return []
    return [
        "Statements will not say which company sends them. Name it under Portfolio › More › Your company."
    ]


def _render(
    desk: Desk, book: PayoutBook, chosen: Sequence[CustomerStatement], progress: Progress | None
) -> Iterator[tuple[CustomerStatement, bytes]]:
    from derdesk.desk.settlement.event_plots import plot_events
    from derdesk.files.customer_statement import build_statement

    plots = plot_events(desk, book.month, {each.customer_id for each in chosen})
    held, company = portfolio(desk, month_end(book.month)), portfolio(desk).company.name
    for done, each in enumerate(chosen):
        if progress:
            progress.report("Writing statements", done, len(chosen))
        yield (
            each,
            build_statement(
                each,
                customer=each.customer,
                company=company,
                month=book.month,
                is_draft=not book.is_closed,
                owed_before=each.owed_before,
                sites={line.site_id: held.site_title(line.site_id or 0) for line in each.lines},
                plots=plots.get(each.customer_id, ()),
                made_at=desk.now(),
            ),
        )


def save_statements(
    desk: Desk,
    book: PayoutBook,
    chosen: Sequence[CustomerStatement],
    folder: Path,
    progress: Progress | None = None,
) -> list[Path]:
    """A PDF for each. Two customers whose names make one file name are told apart by number."""
    names = Counter(safe_file_name(each.customer.name).casefold() for each in book.statements)
    paths = []
    for each, data in _render(desk, book, chosen, progress):
        name = safe_file_name(each.customer.name)
        number = f" ({each.customer_id})" if names[name.casefold()] > 1 else ""
        paths.append(folder / f"{book.month:%Y-%m} {name}{number}.pdf")
        save_bytes(paths[-1], data)
    return paths


def _addresses(held: Portfolio, customer_id: int) -> list[str]:
    """The customer's own contacts, or with none, the first contact that has an address at each site."""
    found = [address for each in held.customer_contacts(customer_id) for address in each.emails]
    for site in () if found else held.customer_sites(customer_id):
        found += next((each.emails for each in held.site_contacts(site.id) if each.emails), [])
    return list({address.casefold(): address for address in found}.values())


def _key(book: PayoutBook, customer_id: int, address: str = "") -> str:
    """A month that is closed again has new statements, and so new keys."""
    closing_id = book.closings[book.month].id if book.is_closed else 0
    return f"statement:{book.month:%Y-%m}:{closing_id}:{customer_id}:{address.casefold()}"


def preview_mail(desk: Desk, book: PayoutBook, chosen: Sequence[CustomerStatement]) -> list[StatementMail]:
    held, month = portfolio(desk), show_month(book.month)
    queued: dict[str, list[Mail]] = {}
    for mail in find_mail(desk, f"statement:{book.month:%Y-%m}:"):
        queued.setdefault(":".join(mail.key.split(":")[:4]) + ":", []).append(mail)
    previews = []
    for each in chosen:
        own, due = queued.get(_key(book, each.customer_id), []), each.payout + each.owed_before
        keys = {mail.key for mail in own}
        news = f"Your payment is {dollars(due)}." if due > 0 else f"No payment is due. {each.held_because}"
        body = f"The statement of {each.customer.name} for {month} is attached.\n\n{news.strip()}"
        addresses = _addresses(held, each.customer_id)
        previews.append(
            StatementMail(
                statement=each,
                to=[to for to in addresses if _key(book, each.customer_id, to) not in keys],
                queued=own,
                subject=f"Statement for {month}: {each.customer.name}",
                body=f"{body}\n\n{held.company.name}".strip(),
            )
        )
    return previews


def send_statements(
    desk: Desk, book: PayoutBook, previews: Sequence[StatementMail], progress: Progress | None = None
) -> list[Mail]:
    """Mail what was previewed, and return the messages as they then stand."""
    due = {each.statement.customer_id: each for each in previews if each.to}
    chosen = [each.statement for each in due.values()]
    require_issuable(book, chosen)
    require_mail_server(desk)
    if not due:
        raise InputError("Nothing is left to send: each has been sent, or has no e-mail address.")
    messages = [
        Mail(
            key=_key(book, each.customer_id, to),
            to=to,
            subject=due[each.customer_id].subject,
            body=due[each.customer_id].body,
            attachments=(Attachment(f"Statement {book.month:%Y-%m}.pdf", data),),
        )
        for each, data in _render(desk, book, chosen, progress)
        for to in due[each.customer_id].to
    ]
    with desk.transaction():
        fix_statements(desk, book)
        queue_mail(desk, messages)
        month = show_month(book.month)
        summary = f"Queued the statements of {counted(len(due), 'customer')} for {month}"
        desk.record("settlement.mail_statements", summary, subject=month)
    return deliver_mail(desk, [each.key for each in messages])
