"""Makes the sandbox take the other side of a guess about PJM, and refuse the usual one."""

import re
from dataclasses import replace
from typing import Any

from derdesk.base.safe_xml import local_name, to_bytes
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.routing import RejectedError, SandboxRequest, SandboxResponse, error_response
from derdesk.sandbox.server import SandboxServer

_ACTION = re.compile(
    r"(/upload)?(/(?:registration|settlement)/\d+/(submit|withdraw|dispute|terminate|extend))/?"
)
_FILE_NAME = re.compile(r"/[^/]+\.\w+$")
_NO_ADDRESS = "NotFoundException: there is no such address"


class ChoiceServer(SandboxServer):
    """The sandbox's server, with `choices` under the keys and values of the connection's details.

    A request made in the chosen way is turned into the usual one, which the services understand.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.choices: dict[str, str] = {}

    def answer(self, request: SandboxRequest) -> SandboxResponse:
        if not self.choices:
            return super().answer(request)
        try:
            response = super().answer(self._as_usual(request))
        except RejectedError as error:
            return error_response(error)
        if self.choices.get("gateway.duplicate_hour") == "3":
            return replace(response, body=response.body.replace(b'"2" isDuplicate', b'"3" isDuplicate'))
        return response

    def _as_usual(self, request: SandboxRequest) -> SandboxRequest:
        path = request.path
        if action := _ACTION.fullmatch(path.removeprefix(wire.BASE)):
            return self._action(request, action)
        if path.startswith(f"{wire.BASE}/upload/"):
            return self._hub_body(self._upload(request, "drhub"))
        if path.startswith("/powermeter/") and "/upload/" in path:
            return self._upload(request, "power_meter")
        if path.startswith("/marketsgateway/"):
            return self._gateway(request)
        if (
            path.endswith("/download/settlement")
            and self.choices.get("drhub.settlement_dates") == "start, stop"
        ):
            _require("startDate" not in request.query, "The dates are start and stop")
            renamed = {"start": "startDate", "stop": "stopDate"}
            return replace(
                request, query={renamed.get(key, key): text for key, text in request.query.items()}
            )
        if path.endswith("/posting") and self.choices.get("emergency.date_form") == "YYYY-MM-DD":
            days = {key: text for key, text in request.query.items() if key in ("start", "stop")}
            _require(all(text[:4].isdecimal() for text in days.values()), "Dates are written YYYY-MM-DD")
            usual = {key: f"{text[5:]}-{text[:4]}" for key, text in days.items()}
            return replace(request, query={**request.query, **usual})
        return request

    def _with_method(self, request: SandboxRequest, key: str) -> SandboxRequest:
        _require(request.method == self.choices.get(key, "PUT"), f"{request.method} is not allowed", 405)
        return replace(request, method="PUT")

    def _action(self, request: SandboxRequest, action: re.Match[str]) -> SandboxRequest:
        is_under_upload = self.choices.get("drhub.end_date_path") == "/upload/registration"
        _require(
            bool(action[1]) == (is_under_upload and action[3] in ("terminate", "extend")), _NO_ADDRESS, 500
        )
        return replace(self._with_method(request, "drhub.action_method"), path=wire.BASE + action[2])

    def _upload(self, request: SandboxRequest, service: str) -> SandboxRequest:
        request, path = self._with_method(request, f"{service}.upload_method"), request.path
        kind = self.choices.get(f"{service}.upload_content_type")
        if kind and "/document" not in path:
            _require(request.headers.get("content-type") == kind, f"The content type must be {kind}", 415)
            request = replace(request, headers={**request.headers, "content-type": "text/plain"})
        if (naming := self.choices.get(f"{service}.upload_file_name")) in ("yes", "no"):
            _require(bool(_FILE_NAME.search(path)) == (naming == "yes"), _NO_ADDRESS, 500)
            path = _FILE_NAME.sub("", path).rstrip("/")
            if service == "power_meter" or path.endswith("/document"):
                path = request.path if naming == "yes" else f"{path}/upload.csv"
        return replace(request, path=path)

    def _hub_body(self, request: SandboxRequest) -> SandboxRequest:
        is_record = re.search(r"/upload/(location|registration)/(create|\d+)/?$", request.path)
        if is_record and self.choices.get("drhub.registration_root") == "by itself":
            entry = wire.uploaded_root(request, is_record[1])
            root, entry.tag = wire.new_document(f"{is_record[1]}s"), local_name(entry)
            root.append(entry)
            return replace(request, body=to_bytes(root))
        if "/acknowledge" in request.path and self.choices.get("drhub.acknowledge_body") == "ids only":
            _require(b"Time>" not in request.body, "An acknowledgment holds only ids")
        return request

    def _gateway(self, request: SandboxRequest) -> SandboxRequest:
        if self.choices.get("gateway.dera_bodies") == "generator":
            deras = {each.location for each in self.world.resources.values() if each.model == "dera"}
            for record in request.xml().iterfind("*/*/*"):
                location = record.get("location") or record.findtext("{*}LocationName")
                _require("DSR" not in local_name(record) or location not in deras, "It is not load response")
        if self.choices.get("gateway.duplicate_hour") == "3":
            _require(b'"2" isDuplicate' not in request.body, "The duplicate hour is 3")
            return replace(request, body=request.body.replace(b'"3" isDuplicate', b'"2" isDuplicate'))
        return request


def _require(is_right: bool, otherwise: str, status: int = 400) -> None:
    if not is_right:
        raise RejectedError(otherwise, status)
