"""Approved registrations with their paperwork, a revision under review, and a yearly verification due."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.edits import edit_ders, save_record
from derdesk.desk.portfolio.pnodes import store_pnodes
from derdesk.desk.queries import portfolio
from derdesk.desk.registration.review import StepReport, write_step
from derdesk.desk.registration.status import mark_ready
from derdesk.market.clock import DAY
from derdesk.market.parties import Company, Dispatcher, DispatcherRole, Edc
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import RESERVES, Aggregation, ParticipationModel, ReductionMethod, Technology
from derdesk.market.registration.review import ReadinessStep, ReviewStage
from derdesk.sandbox.world import World

_DISPATCHER = "Our control room"
_FACTORY_KW = 500
# The other pnodes are named after a feeder that they serve.
_SUBSTATIONS = {
    48902: "Foulk",
    49322: "Gilbert",
    34885187: "Acca",
    34885345: "Enon",
    34885481: "Lancaster",
    1218901526: "Cookstown",
    1666096422: "Totowa",
}
_UNDER_REVIEW = "Fox Valley Campuses"
_DUE_FOR_VERIFICATION = "Raritan Works"


def seed(desk: Desk, _world: World) -> None:
    today = desk.today()
    with desk.transaction():
        _parties(desk, today)
        _pnodes(desk)
        _paperwork(desk, today)
        for aggregation in portfolio.aggregations(desk):
            _approve(
                desk, aggregation, today - DAY * (345 if aggregation.name == _DUE_FOR_VERIFICATION else 200)
            )
        _revise(desk, portfolio.aggregation(desk, _UNDER_REVIEW), today)


def _parties(desk: Desk, today: date) -> None:
    save_record(
        desk, Company(name="DEMOCSP", agreement_date=today - 500 * DAY, training_date=today - 90 * DAY)
    )
    save_record(desk, Dispatcher(name=_DISPATCHER, role=DispatcherRole.AGGREGATOR))
    for edc in portfolio.portfolio(desk).edcs:
        contact = f"{edc.name} control room"
        save_record(desk, Edc(name=edc.name, annual_mwh=30_000_000, dr_opt_out=False, contact=contact))


def _pnodes(desk: Desk) -> None:
    served = {der.pnode: der for der in portfolio.ders(desk) if der.pnode}
    nodes = [
        Pnode(node, _SUBSTATIONS.get(node) or der.feeder.rstrip("0123456789- "), "BUS", der.zone)
        for node, der in served.items()
    ]
    store_pnodes(desk, nodes, "the demo")


def _paperwork(desk: Desk, today: date) -> None:
    assigned = [der for der in portfolio.ders(desk) if der.aggregation_id]
    signed = min(der.start_date or today for der in assigned) - 90 * DAY
    on_file = {
        "consent_date": signed,
        "contract_start": signed,
        "contract_end": max(der.end_date or today for der in assigned),
        "exclusive": True,
        "expected_hours": "Weekdays HE8-22",
    }
    edit_ders(desk, [der.id for der in assigned], on_file)
    equipment = [der.id for der in assigned if der.technology is not Technology.LOAD]
    edit_ders(desk, equipment, {"ride_through": True, "voltage_control": False})
    loads = defaultdict(list)
    for der in assigned:
        if der.technology is Technology.LOAD and der.max_offer_kw:
            loads[der.max_offer_kw].append(der.id)
    for offer_kw, der_ids in loads.items():
        method = ReductionMethod.MANUFACTURING if offer_kw >= _FACTORY_KW else ReductionMethod.HVAC
        edit_ders(desk, der_ids, {"reduction_methods": {method: offer_kw}})


def _approve(desk: Desk, aggregation: Aggregation, day: date) -> None:
    aggregation = replace(aggregation, dispatcher=_DISPATCHER, lse="DEMOLSE")
    if aggregation.markets & RESERVES:
        aggregation = replace(
            aggregation,
            reserve_exception_date=day if aggregation.model is ParticipationModel.DERA else None,
            scada_test_date=day if aggregation.flexible else None,
            qualification_date=day - 50 * DAY,
            minute_data_months=6 if aggregation.batch_load else None,
        )
    save_record(desk, aggregation)
    write_step(desk, aggregation.id, StepReport(ReviewStage.SUBMITTED, day - 45 * DAY, by_pjm=True))
    write_step(
        desk,
        aggregation.id,
        StepReport(ReviewStage.APPROVED, day, "Fast track: no reliability review needed"),
    )
    for step in ReadinessStep:
        mark_ready(desk, aggregation.id, step)


def _revise(desk: Desk, aggregation: Aggregation, today: date) -> None:
    edit_ders(
        desk,
        [der.id for der in aggregation.ders[:3]],
        {"expected_hours": "Every day HE8-22", "ride_through": True, "voltage_control": True},
    )
    write_step(
        desk,
        aggregation.id,
        StepReport(ReviewStage.SUBMITTED, today - 48 * DAY, "Voltage control turned on", by_pjm=True),
    )
    write_step(desk, aggregation.id, StepReport(ReviewStage.DATA_REVIEW, today - 41 * DAY))
