"""Outage records, and the report that PJM needs of some. An outage revises offers as an override does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.desk.offers.revisions import OfferRevisions, revise_offers
from derdesk.desk.queries.outages import outages_between
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.clock import show_instant
from derdesk.market.offers.outages import OUTAGE_TITLES, Outage, OutageKind, must_report_outages
from derdesk.market.portfolio import Der, ResourceType
from derdesk.market.validation import check_kw, check_span
from derdesk.store.offers import outages


@dataclass(frozen=True)
class OutageRow:
    """An outage, with its names and the kW that it takes away.

    `der` is empty for an outage of the whole aggregation.
    """

    outage: Outage
    aggregation: str
    der: str
    lost_kw: float
    must_report: bool


def get_outage(desk: Desk, outage_id: int) -> Outage:
    found = outages.get(desk.db, outage_id)
    if found is None or found.withdrawn:
        raise NotFoundError("outage with the id", outage_id)
    return found


def outage_rows(desk: Desk, start: datetime | None = None) -> list[OutageRow]:
    rules, rows = desk.rules(), []
    for outage in outages_between(desk, start, None):
        aggregation, ders = aggregation_by_id(desk, outage.aggregation_id), _ders_out(desk, outage)
        lost_kw = max(sum(der.max_offer_kw or 0.0 for der in ders) - outage.remaining_kw, 0.0)
        name = ders[0].name if outage.der_id else ""
        rows.append(
            OutageRow(outage, aggregation.name, name, lost_kw, must_report_outages(aggregation, rules))
        )
    return rows


def unreported_outages(desk: Desk) -> list[OutageRow]:
    return [row for row in outage_rows(desk) if row.must_report and not row.outage.ticket]


def save_outage(desk: Desk, outage: Outage, opened: Outage | None = None) -> tuple[Outage, OfferRevisions]:
    """Add or change an outage.

    With an id of 0 it is a new one. Given what it was when `opened`, only the changes apply.
    """
    old = get_outage(desk, outage.id) if outage.id else outage
    if opened and outage.id:
        outage = merge_edits(opened, outage, old, together=[("aggregation_id", "der_id")])
    check_span(outage.start, outage.end)
    check_kw(outage.remaining_kw, "What it can still give", "remaining_kw")
    if outage.approved and outage.kind is not OutageKind.PLANNED:
        raise InputError("Only a planned outage can be approved.", field="approved")
    end = max(old.end, outage.end) if old.end and outage.end else None
    name = (
        der_by_id(desk, outage.der_id) if outage.der_id else aggregation_by_id(desk, outage.aggregation_id)
    ).name
    verb = "Withdrew" if outage.withdrawn else "Changed" if outage.id else "Recorded"
    with revise_offers(desk, min(old.start, outage.start), end, "An outage changed") as revision:
        if outage.id:
            require_unchanged(old, get_outage(desk, outage.id))
        saved = replace(outage, id=outages.save(desk.db, outage))
        summary = f"{verb} an outage of {name} from {show_instant(saved.start)}"
        before = old if outage.id else None
        desk.record("offers.outage", summary, subject=f"outage:{saved.id}", before=before, after=saved)
    return saved, revision


def end_outage(desk: Desk, outage_id: int) -> tuple[Outage, OfferRevisions]:
    """End an outage. One under way stops now; one yet to start is withdrawn."""
    outage, now = get_outage(desk, outage_id), desk.now().replace(microsecond=0)
    if outage.end and outage.end <= now:
        raise InputError("That outage is already over.")
    return save_outage(
        desk, replace(outage, end=now) if outage.start < now else replace(outage, withdrawn=True), outage
    )


def export_outage_report(desk: Desk, path: Path) -> int:
    """The outages that PJM has yet to be told of, DER by DER for those in front of the meter."""
    rows = unreported_outages(desk)
    if not rows:
        raise InputError("No outage is waiting to be reported.")
    headers = [
        "Aggregation",
        "DER",
        "Account",
        "Kind",
        "From (EPT)",
        "Until (EPT)",
        "Reduction (MW)",
        "Cause",
    ]
    save_table(path, Sheet("Outages", headers, [line for row in rows for line in _report_lines(desk, row)]))
    desk.record("offers.outage_report", f"Exported a report of {counted(len(rows), 'outage')} to {path.name}")
    return len(rows)


def _ders_out(desk: Desk, outage: Outage) -> Sequence[Der]:
    if outage.der_id:
        return [der_by_id(desk, outage.der_id)]
    return aggregation_by_id(desk, outage.aggregation_id).ders


def _report_lines(desk: Desk, row: OutageRow) -> list[list[object]]:
    outage = row.outage
    lost_share = row.lost_kw / (row.lost_kw + outage.remaining_kw or 1)
    parts = [
        (der.name, der.account, (der.max_offer_kw or 0.0) * lost_share)
        for der in _ders_out(desk, outage)
        if outage.der_id or der.resource_type is ResourceType.FTM
    ]
    if (rest_kw := round(row.lost_kw - sum(kw for *_, kw in parts), 3)) > 0:
        parts.append(("DERs behind the meter", "", rest_kw))
    span = (outage.start, outage.end or "Further notice")
    return [
        [row.aggregation, name, account, OUTAGE_TITLES[outage.kind], *span, round(kw / 1000, 3), outage.note]
        for name, account, kw in parts
    ]
