"""DR Hub's energy settlements and its baseline calculations."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from derdesk.base.safe_xml import Element, add_child, to_bytes
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import at_ept, operating_day, operating_hours
from derdesk.market.settlement.comparison import HubHour, HubScore, HubSettlement, SettlementAction
from derdesk.pjm.drhub import uploads, wire
from derdesk.pjm.drhub.settlement_details import DATE_NAMES, ENERGY_UNIT, RRMSE_UNIT
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.session import Session

WIRE_NAMES = {
    BaselineMethod.THREE_DAY: "THREE_DAY_TYPES",
    BaselineMethod.THREE_DAY_SAA: "THREE_DAY_TYPE_SAA",
    BaselineMethod.SEVEN_DAY: "SEVEN_DAY_TYPES",
    BaselineMethod.SEVEN_DAY_SAA: "SEVEN_DAY_TYPE_SAA",
    BaselineMethod.SAME_DAY: "SAME_DAY",
    BaselineMethod.MATCH_DAY: "MATCH_DAY",
    BaselineMethod.MAX_BASE_LOAD: "MAX_BASE_LOAD",
}
METHODS = {name: method for method, name in WIRE_NAMES.items()}


@dataclass
class HubSettlementList:
    """The economic settlements in a reply.

    `faults` says why any could not be read. `emergency` counts those for emergency energy and its tests.
    """

    settlements: list[HubSettlement] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    emergency: int = 0


def download_settlements(session: Session, first: date, last: date, organisation: str) -> HubSettlementList:
    """Download the energy settlements of these days.

    A settlement of a dispatch group, which has no registration, is passed over.
    """
    names = session.connection.detail(DATE_NAMES).split(", ")
    query = dict(zip(names, map(wire.query_day, (first, last)), strict=True))
    return _read(session, wire.download(session, "/download/settlement", query, organisation=organisation))


def download_settlement(session: Session, settlement_id: int, organisation: str) -> HubSettlement:
    root = wire.download(session, f"/download/settlement/{settlement_id}", organisation=organisation)
    for settlement in _read(session, root).settlements:
        return settlement
    raise wire.HubReplyError(f"it does not hold settlement {settlement_id}", root)


def send_action(
    session: Session, settlement_id: int, step: SettlementAction, comment: str, organisation: str
) -> uploads.UploadReply:
    query = {"comment": comment} if comment else None
    return uploads.send_action(
        session, f"/settlement/{settlement_id}/{step}", query, organisation=organisation
    )


def fetch_settlement_score(session: Session, settlement_id: int, organisation: str) -> HubScore | None:
    """The RRMSE that DR Hub gives with a settlement's baseline, if it gives one."""
    path = f"/download/cblcalculation/settlement/{settlement_id}"
    try:
        return _score(session, wire.download(session, path, organisation=organisation))
    except RefusedError:
        return None


def baseline_test_document(registration_id: int, method: BaselineMethod, first: date, last: date) -> bytes:
    root = wire.new_document("cblCalculation")
    add_child(root, "registrationId", registration_id)
    add_child(root, "reportType", "RRMSE")
    add_child(root, "cblMethod", WIRE_NAMES[method])
    add_child(root, "startDate", wire.wire_instant(at_ept(first)))
    add_child(root, "endDate", wire.wire_instant(at_ept(last)))
    return to_bytes(root)


def run_baseline_test(session: Session, document: bytes, organisation: str) -> HubScore | None:
    """Have DR Hub run an RRMSE test.

    None if DR Hub holds too little data for a figure.
    """
    reply = uploads.upload(
        session, "/upload/cblcalculation/cbltest/execute", document, organisation=organisation
    )
    if not reply.accepted:
        raise RefusedError(f"DR Hub refused the baseline test: {reply.detail}")
    return None if reply.root is None else _score(session, reply.root)


def _score(session: Session, calculation: Element) -> HubScore | None:
    method = METHODS.get(wire.text_at(calculation, "cblMethod") or "")
    rrmse = wire.number_at(calculation, "rrmse")
    if method is None or rrmse is None:
        return None
    whole = 100 if session.connection.detail(RRMSE_UNIT) == "percent" else 1
    return HubScore(method, rrmse / whole, wire.integer_at(calculation, "numDays"))


def _read(session: Session, root: Element) -> HubSettlementList:
    wire.require_root(root, "settlements", "settlement")
    elements, listing = wire.rows_of(root, "settlement"), HubSettlementList()
    to_kw = 1000 if session.connection.detail(ENERGY_UNIT) == "MW" else 1
    for element in elements:
        try:
            if "EMERGENCY" in (wire.text_at(element, "summaryInfo/settlementType") or ""):
                listing.emergency += 1
            elif found := _settlement(element, to_kw):
                listing.settlements.append(found)
        except wire.HubReplyError as error:
            listing.faults.append(str(error))
            if len(listing.faults) == len(elements):
                raise
    return listing


def _settlement(element: Element, to_kw: int) -> HubSettlement | None:
    settlement_id = wire.integer_at(element, "id")
    on = wire.instant_at(element, "summaryInfo/eventDate") or wire.instant_at(
        element, "summaryInfo/startTime"
    )
    if settlement_id is None or on is None:
        raise wire.HubReplyError("a settlement has no id or no date", element)
    registration_id, day = wire.integer_at(element, "registrationInfo/registrationId"), operating_day(on)
    if registration_id is None:
        if wire.text_at(element, "summaryInfo/dispatchGroup"):
            return None
        raise wire.HubReplyError(f"settlement {settlement_id} has no registration", element)
    method_name = wire.text_at(element, "summaryInfo/CBLMethod") or ""
    return HubSettlement(
        id=settlement_id,
        registration_id=registration_id,
        day=day,
        status=wire.text_at(element, "summaryInfo/status") or "",
        method_name=METHODS[method_name].label if method_name in METHODS else method_name,
        message=wire.text_at(element, "summaryInfo/validationMessage") or "",
        adjustment=bool(wire.flag_at(element, "summaryInfo/adjustment")),
        hours=_hours(element, day, to_kw),
    )


def _hours(settlement: Element, day: date, to_kw: int) -> list[HubHour]:
    """By `eventHour`, an hour ending. On the autumn day, the second row for HE2 is the repeated hour."""
    rows: dict[int | None, list[Element]] = defaultdict(list)
    for info in wire.elements_at(settlement, "settlementInfo"):
        rows[wire.integer_at(info, "eventHour")].append(info)
    if list(rows) == [None]:
        raise wire.HubReplyError("a settlement's rows have no hour", rows[None][0])
    found = []
    for hour in operating_hours(day):
        # An hour may have a row for each market, which repeat its baseline and load.
        infos = rows[hour.hour_ending]
        if hour.hour_ending == 2 and len(operating_hours(day)) > 24:
            infos = infos[1:2] if hour.is_duplicate else infos[:1]
        if reducing := [info for info in infos if wire.flag_at(info, "reductionHour")]:
            info = reducing[0]
            figures = (wire.number_at(info, name) for name in ("baseline", "load"))
            baseline_kw, load_kw = (None if figure is None else figure * to_kw for figure in figures)
            found.append(HubHour(hour.start, baseline_kw, load_kw, wire.number_at(info, "lossFactor") or 1.0))
    return found
