"""The calls on DR Hub's locations and registrations, for one organisation."""

import re
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date, timedelta
from http import HTTPStatus

from derdesk.base.safe_xml import Element
from derdesk.market.clock import at_ept
from derdesk.market.registration.hub_records import HubKind, HubTask
from derdesk.market.registration.hub_values import equipment_key
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.registration import layout
from derdesk.pjm.drhub.registration.details import (
    BODY_ROOT,
    DOCUMENT_TYPE,
    END_DATE_PATH,
    PRICING_POINT,
    STATUS_SPELLINGS,
)
from derdesk.pjm.drhub.registration.reader import HubEntry, read_entry, read_tasks, status_code
from derdesk.pjm.drhub.registration.writer import list_document, single_document
from derdesk.pjm.drhub.uploads import UploadMessage, UploadReply, send_action, upload
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.session import Session

_FILE_TYPES = ("CSV", "XLS", "XLSX", "PPT", "DOC", "DOCX", "PDF", "ZIP")
# DR Hub's sections for a registration's documents, and the words that name each.
_SECTIONS = {
    "ONE_LINE_DIAGRAM": r"(one|single).?line",
    "REGULATION_PLAN": r"regulation",
    "DA_SCHEDULING_RESERVE": r"scheduling.reserve|secondary.reserve|\bsecr\b",
    "SYNCH_RESERVE": r"synch\w*.reserve|\bsr\b",
    "INCREMENTAL_COST": r"\bcosts?\b",
}
_SEARCHED, _RECENT = timedelta(days=3660), timedelta(days=730)
_CLEARABLE = {
    HubKind.LOCATION: layout.LOCATION_PATHS
    | {
        "reduction_methods": "reductionInfo",
        "meter_owner": "meterInfo/meterType",
        "address": "siteInfo/address",
    },
    HubKind.REGISTRATION: layout.REGISTRATION_PATHS | {"flexible": "energyInfo/flexible"},
}


@dataclass(frozen=True)
class RegistrationClient:
    """Reads and changes one organisation's locations and registrations at DR Hub."""

    session: Session
    organisation: str = ""

    def search(self, kind: HubKind, **query: str) -> list[HubEntry]:
        return self._download(kind, f"/download/{kind}", query)

    def registrations(self, today: date, **query: str) -> list[HubEntry]:
        """Those to come, in force, or ended in the last two years. With no dates DR Hub only looks back."""
        dates = wire.day_range(today - _SEARCHED, today + _SEARCHED)
        found = self._download(HubKind.REGISTRATION, "/download/registration", {**dates, **query})
        since = at_ept(today - _RECENT)
        return [
            each for each in found if (wire.instant_at(each.element, "summaryInfo/endDate") or since) >= since
        ]

    def get(self, kind: HubKind, hub_id: int) -> HubEntry | None:
        try:
            return next(iter(self._download(kind, f"/download/{kind}/{hub_id}", {})), None)
        except RefusedError as error:
            if error.status == HTTPStatus.NOT_FOUND:
                return None
            raise

    def _download(self, kind: HubKind, path: str, query: wire.Query) -> list[HubEntry]:
        root = wire.download(self.session, path, query, organisation=self.organisation)
        wire.require_root(root, f"{kind}s", kind)
        found = [self._as_set_up(read_entry(kind, each)) for each in wire.rows_of(root, kind)]
        if not all(held.hub_id > 0 for held in found):
            raise wire.HubReplyError(f"it lists a {kind} that has no id", root)
        return found

    def _as_set_up(self, held: HubEntry) -> HubEntry:
        """As the connection's details say that it is to be read."""
        pairs = (part.partition("=") for part in self.session.connection.detail(STATUS_SPELLINGS).split(";"))
        meanings = {status_code(word): status_code(meaning) for word, _, meaning in pairs}
        values = {key: text for key, text in held.values.items() if key != "pnode" or self._sends_pnodes}
        return replace(held, status=meanings.get(held.status) or held.status, values=values)

    @property
    def _sends_pnodes(self) -> bool:
        return self.session.connection.detail(PRICING_POINT) == "pnode id"

    def tasks(self) -> list[HubTask]:
        return read_tasks(wire.download(self.session, "/download/task/", organisation=self.organisation))

    def save(self, ours: HubEntry, theirs: HubEntry | None) -> UploadReply:
        """Create it, or update DR Hub's copy without touching what only DR Hub knows."""
        element = deepcopy(ours.element)
        if not self._sends_pnodes:
            layout.clear(element, ".//pricingPoint")
        if theirs:
            element = _merge_into_theirs(replace(ours, element=element), theirs)
        if self.session.connection.detail(BODY_ROOT) == "in a list":
            body = list_document(ours.kind, [element])
        else:
            body = single_document(ours.kind, element)
        path = f"/upload/{ours.kind}/{theirs.hub_id if theirs else 'create'}"
        return upload(self.session, path, body, organisation=self.organisation, file_name=f"{ours.kind}.xml")

    def act(self, registration_id: int, action: str, comment: str, last_day: date | None) -> UploadReply:
        query = {"comment": comment} if comment else {}
        base = "/registration"
        if last_day:
            query["terminateDate"] = wire.query_day(last_day)
            base = self.session.connection.detail(END_DATE_PATH)
        return send_action(
            self.session, f"{base}/{registration_id}/{action}", query, organisation=self.organisation
        )

    def attach(self, kind: HubKind, hub_id: int, name: str, description: str, content: bytes) -> UploadReply:
        if name.rpartition(".")[2].upper() not in _FILE_TYPES:
            cause = f"{name} was not sent, because DR Hub takes only {', '.join(_FILE_TYPES)} files."
            return UploadReply(False, (UploadMessage(f"{cause} Save it as a PDF, or put it in a ZIP file."),))
        query = {"description": description}
        if kind is HubKind.REGISTRATION:
            named = (
                key
                for key, words in _SECTIONS.items()
                if re.search(words, f"{description} {name}", re.IGNORECASE)
            )
            usual = self.session.connection.detail(DOCUMENT_TYPE)
            query["registrationDocumentType"] = next(
                named, usual if usual in _SECTIONS else DOCUMENT_TYPE.default
            )
        return upload(
            self.session,
            f"/upload/{kind}/{hub_id}/document/",
            content,
            organisation=self.organisation,
            query=query,
            file_name=name,
            content_type="application/octet-stream",
        )


def _equipment_paths(location: Element) -> dict[str, str]:
    return {
        equipment_key(kind, number, name): f"{kind}Info[{number}]/{tag}"
        for kind, tags in layout.EQUIPMENT_TAGS.items()
        for number in range(1, len(location.findall(f"{kind}Info")) + 1)
        for name, tag in tags.items()
    }


def _merge_into_theirs(ours: HubEntry, theirs: HubEntry) -> Element:
    element = deepcopy(theirs.element)
    element.tag = ours.kind.value
    for key, path in (_CLEARABLE[ours.kind] | _equipment_paths(element)).items():
        if theirs.values.get(key) and ours.values.get(key) == "":
            layout.clear(element, path)
    layout.overlay(element, ours.element)
    return element
