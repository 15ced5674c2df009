"""The calls of the first-contact check: each read, and each write with invented data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

from lxml import etree

from derdesk.base.errors import PjmError
from derdesk.base.safe_xml import Element
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import DAY, at_ept, operating_day, operating_hours
from derdesk.market.events import FEEDS, HubFeed
from derdesk.market.offers.offer import AcceptedOffer, OfferHour
from derdesk.market.offers.transmission import plan_transmission
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.market.registration.hub_records import HubKind
from derdesk.pjm import emergency
from derdesk.pjm.connection import PjmService
from derdesk.pjm.drhub import compliance, events, settlements, uploads, wire
from derdesk.pjm.drhub.registration.client import RegistrationClient
from derdesk.pjm.drhub.registration.details import PROGRAM
from derdesk.pjm.drhub.registration.layout import add, put
from derdesk.pjm.drhub.registration.reader import read_entry
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.gateway import bodies, samples, soap
from derdesk.pjm.gateway import client as gateway
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.power_meter import client as power_meter
from derdesk.pjm.power_meter import documents
from derdesk.pjm.probes import probe
from derdesk.pjm.session import Session

_HUB_UPLOAD = ("drhub.upload_method", "drhub.upload_file_name", "drhub.upload_content_type")
_METER_UPLOAD = (
    "power_meter.upload_method",
    "power_meter.upload_file_name",
    "power_meter.upload_content_type",
)
_ACTION, _ROOT, _FAMILY = ("drhub.action_method",), ("drhub.registration_root",), ("gateway.dera_bodies",)
_WEEK = timedelta(days=7)


class ContentRefusedError(PjmError):
    """A write reached the right address in the right way, and PJM said no to what it holds."""


class NotTriedError(PjmError):
    """There is nothing to try a call with."""


@dataclass(frozen=True)
class Trial:
    """One call, and the keys of the details that could make it fail.

    `addressing` decide whether it arrives, and `content` whether it is then taken. With `may_refuse`, only
    the addressing is on trial. `reopens` are the details whose choices only this call tells apart.
    """

    name: str
    run: Callable[[Session], object]
    addressing: tuple[str, ...] = ()
    content: tuple[str, ...] = ()
    may_refuse: bool = False
    reopens: tuple[str, ...] = ()


class Trials:
    """The calls for one organisation. A later call uses what an earlier one found or made.

    `free_day` is a day to come for which the desk has no offer.
    """

    def __init__(
        self, aggregation: Aggregation | None, organisation: str, now: datetime, free_day: date
    ) -> None:
        self._chosen, self._organisation, self._free_day = aggregation, organisation, free_day
        self._today, self._account = operating_day(now), f"99{now:%y%m%d%H%M%S}"
        self._ids: dict[HubKind, int] = {}
        self._sold: list[str] = []

    def reads(self, *, has_data_miner_key: bool) -> Iterator[Trial]:
        own, today, first = self._organisation, self._today, self._today - _WEEK
        for feed in FEEDS.values():
            yield Trial(f"DR Hub: {feed.key} events", partial(self._read_events, feed))
        for kind in HubKind.LOCATION, HubKind.REGISTRATION:
            yield Trial(f"DR Hub: {kind}s", partial(self._search, kind))
        yield Trial("DR Hub: tasks", lambda session: RegistrationClient(session, own).tasks())
        yield Trial(
            "DR Hub: compliance",
            lambda session: compliance.download_records(session, own, first, today, at_ept(today)),
        )
        for what in ("interval", "daily"):
            yield Trial(f"DR Hub: {what} meter data", partial(self._read_meter_data, what))
        yield Trial("DR Hub: settlements", self._read_settlements, ("drhub.settlement_dates",))
        yield Trial("Gateway: the autumn clock change", self._read_long_day, ("gateway.duplicate_hour",))
        yield Trial(
            "Gateway: the offer held",
            lambda session: gateway.fetch_holding(session, today, self._dialect(session)),
            _FAMILY,
        )
        yield Trial(
            "Gateway: awards and subzone",
            lambda session: gateway.fetch_results(session, today, {0: self._dialect(session)}),
        )
        yield Trial("Power Meter: accounts", lambda session: power_meter.fetch_meter_accounts(session, own))
        yield Trial(
            "Power Meter: values",
            lambda session: power_meter.fetch_values(session, first, today, own, [self._meter(session)]),
        )
        yield Trial(
            "Power Meter: corrections",
            lambda session: power_meter.fetch_corrections(session, self._last_month, own),
        )
        yield Trial("Data Miner: pnodes", partial(self._read_pnodes, has_data_miner_key))
        yield Trial(
            "Emergency Procedures: postings",
            lambda session: emergency.fetch_emergencies(session, first, today),
            ("emergency.date_form",),
        )

    def writes(self) -> Iterator[Trial]:
        for kind in HubKind.LOCATION, HubKind.REGISTRATION:
            yield Trial(f"DR Hub: create a {kind}", partial(self._create, kind), _HUB_UPLOAD, _ROOT)
        yield Trial(
            "DR Hub: attach a document", self._attach, _HUB_UPLOAD, reopens=("drhub.upload_file_name",)
        )
        for action in ("submit", "withdraw"):
            yield Trial(f"DR Hub: {action} the registration", partial(self._act, action, None), _ACTION)
        yield Trial(
            "DR Hub: terminate the registration",
            partial(self._act, "terminate", self._free_day),
            (*_ACTION, "drhub.end_date_path"),
            may_refuse=True,
        )
        for minutes in (1, 60):
            name = f"DR Hub: upload {minutes}-minute data"
            yield Trial(name, partial(self._upload_readings, minutes), _HUB_UPLOAD, may_refuse=True)
        yield Trial("DR Hub: run a baseline test", self._test_baseline, _HUB_UPLOAD, may_refuse=True)
        yield Trial(
            "DR Hub: acknowledge an event", self._acknowledge, _HUB_UPLOAD, ("drhub.acknowledge_body",)
        )
        for what in ("dailysubmission", "monthlycorrection"):
            yield Trial(f"Power Meter: upload a {what}", partial(self._upload_meter, what), _METER_UPLOAD)
        yield Trial("Gateway: submit limits", self._clear_offer, content=_FAMILY)
        yield Trial("Gateway: submit curves", partial(self._offer, None))
        yield Trial("Gateway: submit schedules and ramp", self._send_schedules)
        for service in samples.SERVICES:
            yield Trial(f"Gateway: submit {service}", partial(self._offer, service))
        yield Trial("Gateway: read the offer back", self._read_offer_back)
        yield Trial("Gateway: make the offer unavailable", self._withdraw_offer)

    @property
    def _aggregation(self) -> Aggregation:
        if self._chosen is None:
            raise NotTriedError("It needs an aggregation that PJM's training system knows. Import one.")
        return self._chosen

    @property
    def _last_month(self) -> date:
        return (self._today.replace(day=1) - DAY).replace(day=1)

    def _dialect(self, session: Session) -> GatewayDialect:
        return GatewayDialect.of(self._aggregation, session.connection)

    def _id(self, kind: HubKind) -> int:
        if kind not in self._ids:
            raise NotTriedError(f"It needs the trial {kind}, which was not created.")
        return self._ids[kind]

    def _meter(self, session: Session) -> int:
        for meter_id in power_meter.fetch_meter_accounts(session, self._organisation):
            return meter_id
        raise NotTriedError("Power Meter lists no meter account.")

    def _search(self, kind: HubKind, session: Session) -> None:
        RegistrationClient(session, self._organisation).search(kind)

    def _read_events(self, feed: HubFeed, session: Session) -> None:
        waiting = events.fetch_acknowledgeable(session, feed, self._organisation)
        past = events.fetch_history(session, feed, self._organisation, self._today - _WEEK, self._today)
        for fault in (*waiting.faults, *past.faults):
            raise PjmError(fault)

    def _read_settlements(self, session: Session) -> None:
        found = settlements.download_settlements(session, self._last_month, self._today, self._organisation)
        for fault in found.faults:
            raise PjmError(fault)

    def _read_meter_data(self, what: str, session: Session) -> None:
        if (registration_id := self._aggregation.registration_id) is None:
            raise NotTriedError("It needs an aggregation with a registration id.")
        query = {"registrationId": registration_id, **wire.day_range(self._today - DAY, self._today)}
        root = wire.download(session, f"/download/meterdata/{what}", query, organisation=self._organisation)
        wire.rows_of(wire.require_root(root, f"{what}DataList"), f"{what}Data")

    def _read_long_day(self, session: Session) -> None:
        days = (self._today - back * DAY for back in range(1, 373))
        day = next(day for day in days if day.month == 11 and len(operating_hours(day)) == 25)
        if not gateway.fetch_results(session, day, {0: self._dialect(session)})[1]:
            raise NotTriedError("PJM has no hours for that day.")

    def _read_pnodes(self, has_key: bool, session: Session) -> None:
        if not has_key:
            raise NotTriedError("No key is entered. It is needed only to fetch prices.")
        probe(session, PjmService.DATA_MINER, self._today)

    def _create(self, kind: HubKind, session: Session) -> None:
        element, name = etree.Element(kind.value), f"DER Desk first contact {self._account}"
        edc = self._aggregation.ders[0].edc
        values: dict[str, object] = {
            "name": name,
            "EDC/name": edc,
            "zone": self._aggregation.ders[0].zone or edc,
        }
        if kind is HubKind.LOCATION:
            values |= {
                "EDC/accountNo": self._account,
                "allowEDCtoSubmitData": False,
                "allowLSEtoSubmitData": False,
            }
        else:
            values |= {
                "program": session.connection.detail(PROGRAM),
                "startDate": wire.wire_instant(at_ept(self._free_day)),
                "endDate": wire.wire_instant(at_ept(self._free_day + _WEEK)),
            }
            put(add(element, "locationInfo"), "locationID", self._id(HubKind.LOCATION))
        for path, value in values.items():
            put(element, f"summaryInfo/{path}", value)
        client = RegistrationClient(session, self._organisation)
        _require_accepted(client.save(read_entry(kind, element), None))
        dates = wire.day_range(self._today, self._free_day + _WEEK) if kind is HubKind.REGISTRATION else {}
        try:
            found = client.search(kind, name=name, **{key: str(day) for key, day in dates.items()})
        except PjmError as error:  # not a refusal of the write, which must not be made again
            raise PjmError(f"DR Hub took it, but it could not be read back. {error}") from error
        ours = [each for each in found if wire.text_at(each.element, "summaryInfo/name") == name]
        if not ours:
            raise PjmError("DR Hub took it, but does not list it.")
        self._ids[kind] = ours[-1].hub_id

    def _attach(self, session: Session) -> None:
        client, location_id = RegistrationClient(session, self._organisation), self._id(HubKind.LOCATION)
        _require_accepted(client.attach(HubKind.LOCATION, location_id, "trial.csv", "Trial", b"trial\r\n"))

    def _act(self, action: str, last_day: date | None, session: Session) -> None:
        client = RegistrationClient(session, self._organisation)
        _require_accepted(client.act(self._id(HubKind.REGISTRATION), action, "Trial", last_day))

    def _upload_readings(self, minutes: int, session: Session) -> None:
        body = compliance.meter_document(
            Loads.measured([self._account], at_ept(self._today - DAY), minutes, [[100.0] * 23]),
            self._id(HubKind.REGISTRATION),
            {self._account: self._id(HubKind.LOCATION)},
            organisation=self._organisation,
            connection=session.connection,
        )
        _require_accepted(compliance.upload_readings(session, self._organisation, body, minutes))

    def _test_baseline(self, session: Session) -> None:
        method: BaselineMethod = next(iter(settlements.WIRE_NAMES))
        days = (self._today - _WEEK, self._today - DAY)
        body = settlements.baseline_test_document(self._id(HubKind.REGISTRATION), method, *days)
        path = "/upload/cblcalculation/cbltest/execute"
        _require_accepted(uploads.upload(session, path, body, organisation=self._organisation))

    def _acknowledge(self, session: Session) -> None:
        for feed in FEEDS.values():
            for event in events.fetch_acknowledgeable(session, feed, self._organisation).announcements:
                body = events.build_acknowledgement(event, session.connection)
                return _require_accepted(events.acknowledge(session, feed, self._organisation, body))
        raise NotTriedError("No event is waiting. Ask PJM for a training event, and run the check again.")

    def _upload_meter(self, what: str, session: Session) -> None:
        meter_id = self._meter(session)
        if what == "dailysubmission":
            body = documents.daily_submission({meter_id: [0.0]}, at_ept(self._today - DAY))
        else:
            body = documents.monthly_correction({meter_id: Decimal(0)}, self._last_month)
        if refusals := power_meter.upload(session, f"/upload/xml/{what}/", body, self._organisation).refusals:
            raise ContentRefusedError(refusals[0])

    def _submit(self, session: Session, request: Element) -> None:
        try:
            gateway.submit(session, request, self._dialect(session))
        except RefusedError as error:
            if isinstance(error, soap.FormRefusedError) or error.status:
                raise
            raise ContentRefusedError(str(error)) from error

    def _clear_offer(self, session: Session) -> None:
        hours = [OfferHour(start=hour.start) for hour in operating_hours(self._free_day)]
        self._submit(session, bodies.limits_request(self._free_day, hours, self._dialect(session)))

    def _offer(self, service: str | None, session: Session) -> None:
        if service and not any(service in der.markets for der in self._aggregation.ders):
            raise NotTriedError("The aggregation does not sell it.")
        offer = samples.sample_offer(self._free_day, [service] if service else [])
        self._submit(session, samples.offer_request(offer, self._dialect(session)))
        if service:
            self._sold.append(service)

    def _send_schedules(self, session: Session) -> None:
        offer = samples.sample_offer(self._free_day)
        for request in bodies.schedule_requests(offer, offer.hours, self._dialect(session)).values():
            self._submit(session, request)

    def _read_offer_back(self, session: Session) -> None:
        offer, dialect = samples.sample_offer(self._free_day, self._sold), self._dialect(session)
        found = gateway.fetch_holding(session, offer.day, dialect)
        if not found or found.hours != tuple(replace(hour, ramp_mw_per_min=0.0) for hour in offer.hours):
            raise PjmError("PJM does not show the trial offer as it was sent.")
        for what in gateway.fetch_missing_parts(session, offer.day, offer.hours, dialect):
            raise PjmError(f"PJM does not show {what} as it was sent.")

    def _withdraw_offer(self, session: Session) -> None:
        offer = samples.sample_offer(self._free_day, self._sold)
        empty = replace(offer, hours=tuple(OfferHour(start=hour.start) for hour in offer.hours))
        sending = plan_transmission(empty, AcceptedOffer(hours=offer.hours), offer.saved_at, lambda _: False)
        self._submit(session, bodies.submit_request(empty, sending, self._dialect(session)))


def _require_accepted(reply: uploads.UploadReply) -> None:
    if not reply.accepted:
        raise ContentRefusedError(reply.detail)
