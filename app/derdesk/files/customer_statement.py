"""A customer's statement as a PDF. It loads reportlab, so import it inside the function that needs it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from derdesk.base.wording import dollars
from derdesk.files.pdf import PdfLine, PdfReport, PdfSpan
from derdesk.market.parties import Customer
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.payouts import CustomerMonth
from derdesk.market.settlement.shares import SHARING_METHOD

_PLAIN_NAMES = {
    StatementProduct.CAPACITY: "Being on call (capacity)",
    StatementProduct.LOAD_MANAGEMENT: "Energy in emergencies",
    StatementProduct.LOAD_RESPONSE: "Energy you did not use",
    StatementProduct.INJECTION: "Energy sent to the grid",
    StatementProduct.RESERVES: "Standing by (reserves)",
    StatementProduct.REGULATION: "Following the grid (regulation)",
    StatementProduct.DEVIATIONS: "Missing the schedule",
}


@dataclass(frozen=True)
class EventPlot:
    """One event, with the load of one customer's sites and nobody else's."""

    title: str
    sentence: str
    lines: Sequence[PdfLine]
    span: PdfSpan


def build_statement(
    figures: CustomerMonth,
    *,
    customer: Customer,
    company: str,
    month: date,
    is_draft: bool,
    owed_before: Decimal,
    sites: Mapping[int | None, str],
    plots: Sequence[EventPlot],
    made_at: datetime,
) -> bytes:
    title = f"{'Draft statement' if is_draft else 'Statement'} for {show_month(month)}"
    report = PdfReport(
        title, f"{customer.name}, from {company}" if company else customer.name, made_at=made_at
    )
    if details := [each for each in (customer.address, customer.reference) if each]:
        report.paragraph("\n".join(details), tone="muted")
    if is_draft:
        report.paragraph("The month is not closed, so these figures may change.", tone="warning")
    if due := max(figures.payout + owed_before, Decimal(0)):
        report.paragraph(f"Your payment is {dollars(due)}.", tone="ok")
    else:
        report.paragraph(f"No payment is due this month. {figures.held_because}")
    rows = [
        ("Your earnings, shown below", figures.share, True),
        ("Brought forward", figures.brought_forward, False),
        ("Due on earlier statements" if owed_before > 0 else "Paid too much earlier", owed_before, False),
        (
            f"Carried forward. {figures.held_because}",
            due - figures.brought_forward - figures.share - owed_before,
            False,
        ),
        ("Payment", due, True),
    ]
    report.table(["Summary", "$"], [row[:2] for row in rows if row[1] or row[2]], decimals=[None, 2])
    report.heading("What your sites earned you")
    lines = [
        [
            sites[line.site_id],
            _PLAIN_NAMES[line.product] + (f", correcting {line.month:%b %Y}" if line.month < month else ""),
            line.basis or "No terms are set",
            line.amount,
        ]
        for line in sorted(figures.lines, key=lambda x: (x.month < month, sites[x.site_id], x.product))
    ]
    headers = ["Site", "For", "How it is worked out", "$"]
    report.table(headers, lines, decimals=[None, None, None, 2], empty="Nothing this month.")
    report.paragraph(f"PJM, the grid operator, pays for sites as a group. {SHARING_METHOD}", tone="muted")
    for plot in plots:
        report.figure(plot.title, plot.sentence, "kW", plot.lines, spans=[plot.span])
    if not plots:
        report.paragraph("Your sites had no events, tests or emergencies this month.", tone="muted")
    return report.to_bytes()
