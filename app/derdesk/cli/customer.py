"""`derdesk customer`: terms, statements and payments."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, dollars
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.options import only_given, parse_decimal
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.settlement import customer_statements, payments, payout_terms
from derdesk.desk.settlement.checklist import find_bill_doubt
from derdesk.desk.settlement.closing import load_month
from derdesk.desk.settlement.customer_merge import describe_merge, merge_customers
from derdesk.desk.settlement.margins import MarginGrouping, sum_margins
from derdesk.desk.settlement.payouts import choose_statements, load_payouts
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import parse_month
from derdesk.market.settlement.payouts import RATE_UNITS, Payment, PenaltyTerm, terms_in_force

app = new_app("Set customers' terms, send their statements, and pay them.")

NamedMonth = Annotated[str, typer.Option("--month", metavar="YYYY-MM", help="The month.")]
NameOrAll = Annotated[str | None, typer.Argument(metavar="[NAME]", help="A customer. By default, all.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The customer.")]
_FIGURES = ("earned", "share", "kept", "brought_forward", "payout", "carried_forward", "paid", "unpaid")


@app.command()
def statement(
    month: NamedMonth,
    name: NameOrAll = None,
    pdf: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Save a PDF for each there.")] = None,
) -> None:
    """Show what each customer's sites earned, and what the customer is due."""
    with open_desk() as desk:
        book = load_payouts(desk, parse_month(month))
        chosen = choose_statements(book, name)
        paths = customer_statements.save_statements(desk, book, chosen, pdf) if pdf else []
        if paths:
            warn(*customer_statements.sender_warnings(portfolio(desk)))
    warn(*book.warnings)
    documents = [
        {"customer": each.customer.name, **pick_attributes(each, (*_FIGURES, "held_because", "lines"))}
        for each in chosen
    ]
    rows = [[each.customer.name, *pick_attributes(each, _FIGURES).values()] for each in chosen]
    headers = ["Customer", *(f"{key.replace('_', ' ').capitalize()} $" for key in _FIGURES)]
    whole, kept = book.payouts.whole, book.payouts.kept
    said = [
        table(headers, rows, empty="No site has a customer. Add the columns customer and revenue_share."),
        f"Of the month's {dollars(whole)}, the company keeps {dollars(kept)}.",
        *([f"Saved {counted(len(paths), 'statement')} in {pdf}."] if pdf else []),
    ]
    totals = {"month": f"{book.month:%Y-%m}", "closed": book.is_closed, "whole": whole, "kept": kept}
    emit({**totals, "customers": documents, "files": list(map(str, paths))}, "\n\n".join(said))


def _parse_prices(texts: list[str] | None, *, are_shares: bool) -> dict[StatementProduct, Decimal]:
    found = {}
    for text in texts or ():
        product, _, number = (part.strip() for part in text.partition("="))
        if product not in RATE_UNITS:
            raise InputError(f"Write {text!r} as PRODUCT=NUMBER. The products are {', '.join(RATE_UNITS)}.")
        is_percent = are_shares and number.endswith("%")
        value = parse_decimal(
            number[:-1] if is_percent else number, "number", "70%" if are_shares else "4.50"
        )
        found[StatementProduct(product)] = value / 100 if is_percent else value
    return found


@app.command()
def terms(
    name: Name,
    start: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The month that a change holds from.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="For this site alone: its account or name.")] = None,
    share: Annotated[list[str] | None, typer.Option(metavar="PRODUCT=70%", help="A product's share.")] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT=4.50", help="A fixed rate: $/kW-month for capacity, else $/MWh."),
    ] = None,
    penalties: Annotated[PenaltyTerm | None, typer.Option(help="How much passes through.")] = None,
    quarterly: Annotated[bool | None, typer.Option("--quarterly/--monthly", help="When it is paid.")] = None,
    minimum: Annotated[str | None, typer.Option(help="A smaller balance carries forward.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the terms that start then.")] = False,
) -> None:
    """List a customer's terms, or change them from a month on. What you leave out stays as it was."""
    shares, rates = _parse_prices(share, are_shares=True), _parse_prices(rate, are_shares=False)
    least = None if minimum is None else parse_decimal(minimum, "number", "100")
    changes = only_given(penalties=penalties, quarterly=quarterly, minimum=least)
    if bool(shares or rates or changes or remove) != (start is not None):
        raise UsageError("A change needs --from, and --from needs a change.")
    with open_desk() as desk:
        held = portfolio(desk)
        key, site_id = held.customer(name).id, None if site is None else held.site_named(site).id
        if start is not None:
            month = parse_month(start)
            old = terms_in_force(payout_terms.terms_by_customer(desk).get(key, ()), site_id, month)
            new = replace(
                replace(old, quarterly=False, minimum=Decimal(0)) if site_id else old,
                customer_id=key,
                site_id=site_id,
                month=month,
                shares={each: value for each, value in old.shares.items() if each not in rates} | shares,
                rates={each: value for each, value in old.rates.items() if each not in shares} | rates,
                **changes,
            )
            (payout_terms.remove_terms if remove else payout_terms.save_terms)(desk, new)
        found = payout_terms.terms_by_customer(desk).get(key, [])
    rows = [
        [
            f"{each.month:%Y-%m}",
            held.site_title(each.site_id) if each.site_id else "All",
            each.prices,
            each.penalties.label,
            None if each.site_id else "Quarterly" if each.quarterly else "Monthly",
            None if each.site_id else each.minimum,
        ]
        for each in found
    ]
    headers = ["From", "Site", "Pays", "Penalties", "Paid", "Minimum $"]
    emit({"terms": found}, table(headers, rows, empty="Paid monthly at the revenue share, penalties too."))


@app.command()
def merge(
    name: Name, into: Annotated[str, typer.Option(metavar="NAME", help="The customer to keep.")]
) -> None:
    """Give a customer's sites and contacts to another, and remove it. Closed months do not change."""
    with open_desk() as desk:
        duplicate, kept = map(portfolio(desk).customer, (name, into))
        start = merge_customers(desk, duplicate.id, kept.id)
    emit({"merged": duplicate.name, "into": kept.name, "from": start}, describe_merge(duplicate, kept, start))


@app.command()
def email(
    month: NamedMonth,
    name: NameOrAll = None,
    send: Annotated[bool, typer.Option("--send", help="Send them. Without it, only a preview.")] = False,
) -> None:
    """Preview or send the statements of a closed month. Each address gets its statement once."""
    with open_desk() as desk:
        book = load_payouts(desk, parse_month(month))
        chosen = choose_statements(book, name)
        found = customer_statements.preview_mail(desk, book, chosen)
        if found:
            warn(*customer_statements.sender_warnings(portfolio(desk)))
        if send:
            sent = customer_statements.send_statements(desk, book, found)
            warn(*(f"{each.to}: {each.detail}" for each in sent if not each.state.is_delivered))
            found = customer_statements.preview_mail(desk, book, chosen)
    documents: list[dict[str, Any]] = [
        {
            "customer": each.statement.customer.name,
            "to": [*(mail.to for mail in each.queued), *each.to],
            **pick_attributes(each, ("subject", "body", "state")),
        }
        for each in found
    ]
    rows = [[each["customer"], ", ".join(each["to"]), each["subject"], each["state"]] for each in documents]
    then = "" if send else "\n\nThis is a preview. Add --send to send them."
    emit({"messages": documents}, table(["Customer", "To", "Subject", "State"], rows) + then)


def _show_payments(found: list[Payment], then: str = "") -> None:
    keys = ("reference", "batch", "customer", "amount", "paid_at", "paid_by", "voided_because")
    documents = [{"month": f"{each.month:%Y-%m}", **pick_attributes(each, keys)} for each in found]
    headers = ["Up to", "Payment", "File", "Customer", "Amount $", "Made", "By", "Void because"]
    text = table(headers, [list(each.values()) for each in documents], empty="Nothing has been paid.")
    emit({"payments": documents}, f"{text}\n\n{then}".strip())


@app.command()
def pay(
    month: NamedMonth,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new CSV or Excel file.")],
    name: NameOrAll = None,
) -> None:
    """Write a payment file of all that is unpaid up to a closed month, and record it as paid."""
    with open_desk() as desk:
        book = load_payouts(desk, parse_month(month))
        doubt = find_bill_doubt(desk, load_month(desk, book.month)) if book.is_closed else ""
        made = payments.pay_customers(desk, book, choose_statements(book, name), out)
    if doubt:
        warn(f"{doubt} The file pays customers on our figures.")
    _show_payments(made, f"Saved {out}.")


@app.command("payments")
def list_payments(
    batch: Annotated[int | None, typer.Option(help="Only this payment file's.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a copy of that file.")] = None,
) -> None:
    """List what was paid."""
    if out and batch is None:
        raise UsageError("Say which payment file to copy, with --batch.")
    with open_desk() as desk:
        if out and batch is not None:
            payments.copy_payment_file(desk, batch, out)
        _show_payments([each for each in payments.list_payments(desk) if batch in (None, each.batch)])


@app.command()
def void(
    payment: Annotated[str, typer.Argument(metavar="PAYMENT", help="Its reference, like P1-7.")],
    reason: Annotated[str, typer.Option(help="Why it did not go through.")],
) -> None:
    """Record that a payment did not go through, so that the next file has it again."""
    with open_desk() as desk:
        payments.void_payment(desk, payment, reason)
    emit({"voided": payment}, f"Payment {payment} is void.")


@app.command()
def margins(
    month: NamedMonth,
    by: Annotated[MarginGrouping, typer.Option(help="What to add up by.")] = MarginGrouping.MONTH,
) -> None:
    """Show revenue and margin for a month and the closed months of the year that ends with it."""
    with open_desk() as desk:
        book = load_payouts(desk, parse_month(month))
        found = sum_margins(desk, book)[by]
    warn(*book.warnings)
    keys = ("name", "revenue", "customers", "margin", "margin_percent")
    documents = [pick_attributes(each, keys) for each in found]
    headers = [by.capitalize(), "Revenue $", "Customers $", "Margin $", "Margin %"]
    emit({"by": by, "rows": documents}, table(headers, [list(each.values()) for each in documents]))
