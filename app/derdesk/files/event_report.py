"""A customer's one-page report of an event. It is handed nothing of the aggregation or of anyone else."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from derdesk.base.wording import counted
from derdesk.market.clock import show_instant
from derdesk.market.display import show_value
from derdesk.market.readings import Floats

# So that the page is one, even where every name takes two lines.
_MOST_ROWS, _LONGEST_NAME = 8, 48


@dataclass(frozen=True, kw_only=True)
class SiteResult:
    """What one site was asked and gave. None is not recorded, or not measured."""

    name: str
    account: str
    asked_kw: float | None
    answer: str
    reduction_kw: float | None
    load_kw: Floats | None
    is_estimated: bool = False


@dataclass(frozen=True, kw_only=True)
class CustomerEventReport:
    """One customer's sites in one event. `times` are those of each site's `load_kw`."""

    customer: str
    sender: str
    kind: str
    start: datetime
    end: datetime
    times: Sequence[datetime]
    sites: Sequence[SiteResult]


def write_event_report(report: CustomerEventReport, made_at: datetime) -> bytes:
    from derdesk.files.pdf import PdfLine, PdfReport, PdfSpan

    when = f"{report.kind}, {show_instant(report.start)} to {show_instant(report.end)} Eastern time"
    pdf = PdfReport(f"Event report: {_shorten(report.customer)}", when, made_at=made_at)
    sites = sorted(report.sites, key=lambda site: -(site.reduction_kw or 0.0))
    measured = [site.reduction_kw for site in sites if site.reduction_kw is not None]
    if measured:
        total, where = sum(measured), counted(len(measured), "site")
        pdf.paragraph(
            f"Your load {'fell' if total >= 0 else 'rose'} by {show_value(abs(total), 1)} kW at {where}.",
            tone="ok" if total > 0 else "warning",
        )
    if lacking := len(sites) - len(measured):
        pdf.paragraph(f"Not measured yet: {counted(lacking, 'site')}.", tone="warning")
    shown = sites if len(sites) <= _MOST_ROWS else sites[: _MOST_ROWS - 1]
    rows: list[Sequence[object]] = [
        (_shorten(site.name), _shorten(site.account), site.answer or None, site.asked_kw, site.reduction_kw)
        for site in shown
    ]
    if rest := sites[len(shown) :]:
        totals = (_add([site.asked_kw for site in rest]), _add([site.reduction_kw for site in rest]))
        rows.append((counted(len(rest), "other site"), "", "", *totals))
    headers = ["Site", "Account", "Your answer", "Last asked (kW)", "Reduced (kW)"]
    pdf.table(headers, rows, decimals=[None, None, None, 1, 1])
    if loads := [
        each.load_kw for each in sites if each.load_kw is not None and np.isfinite(each.load_kw).any()
    ]:
        line = PdfLine(f"Load at {counted(len(loads), 'site')}", report.times, np.sum(loads, axis=0).tolist())
        pdf.chart("kW", [line], spans=[PdfSpan("Event", report.start, report.end)])
    estimated = " Some readings are estimates." if any(site.is_estimated for site in sites) else ""
    pdf.paragraph(
        f"Measured from your meter readings{f' by {_shorten(report.sender)}' if report.sender else ''}."
        f"{estimated} A dash is a figure that we do not have. PJM's own result may differ, and this is not "
        "a statement of payment.",
        tone="muted",
    )
    return pdf.to_bytes()


def _add(values: Sequence[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _shorten(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
