"""An OpenADR 2.0b server (a VTN) that sites' clients poll, over TLS with client certificates.

It routes requests itself: openleadr's own server has no opt service, and takes a client's word for who it is
in a request with no VEN id.
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Protocol

from aiohttp import web

from derdesk.base.errors import DeskError
from derdesk.base.safe_xml import Element, local_name
from derdesk.market.telemetry.openadr import OpenAdrEvent
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.telemetry import openadr_messages as messages
from derdesk.telemetry.feed import FeedError, Setpoint, TelemetryFeed
from derdesk.telemetry.openadr_messages import OpenAdrError, find_text, write_reply
from derdesk.telemetry.tls import tls_context

log = logging.getLogger(__name__)

PATH = "/OpenADR2/Simple/2.0b"
_MOST_BYTES = 1_000_000
_PROFILES = [{"profile_name": "2.0b", "transports": [{"transport_name": "simpleHttp"}]}]
_REPLIES = {
    "oadrQueryRegistration": "oadrCreatedPartyRegistration",
    "oadrCreatePartyRegistration": "oadrCreatedPartyRegistration",
    "oadrCancelPartyRegistration": "oadrCanceledPartyRegistration",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrUpdateReport": "oadrUpdatedReport",
    "oadrRequestEvent": "oadrDistributeEvent",
    "oadrCreateOpt": "oadrCreatedOpt",
    "oadrCancelOpt": "oadrCanceledOpt",
}


class KnownClient(NamedTuple):
    """Whose certificate a request came with."""

    ven_id: str
    site_id: int
    account: str


class OpenAdrBook(Protocol):
    """What the server needs of the desk."""

    def identify(self, fingerprint: str) -> KnownClient | None: ...

    def list_events(self, client: KnownClient, setpoint: Setpoint | None) -> Sequence[OpenAdrEvent]: ...

    def record_opt(
        self, client: KnownClient, event_id: str, modification: int, opted_in: bool, reason: str
    ) -> OpenAdrEvent | None:
        """The event as it then stands. None if the site has no such event."""


class OpenAdrFeed(TelemetryFeed):
    """The server, as a source of telemetry and a way to send setpoints."""

    def __init__(self, source: TelemetrySource, now: Callable[[], datetime], book: OpenAdrBook) -> None:
        super().__init__(source, now)
        self._book = book
        self._latest: dict[str, Setpoint] = {}
        self._refused_until: dict[str, datetime] = {}
        # The database is read and written on these, so that a wait for it stalls no other connection.
        self._workers = ThreadPoolExecutor(4, f"feed {source.name}")

    def join(self) -> None:
        super().join()
        self._workers.shutdown()

    def _run_connection(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        source, layout = self.source, self.source.openadr
        application = web.Application(client_max_size=_MOST_BYTES)
        application.router.add_post(PATH + "/{service}", self._handle)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            try:
                tls = tls_context(layout.ca_file, layout.certificate_file, layout.key_file, server=True)
                await web.TCPSite(runner, source.host, source.port, ssl_context=tls).start()
            except DeskError as error:
                raise FeedError(str(error)) from error
            except OSError as error:
                cure = "Check that the address is this computer's, and that the port is free."
                raise FeedError(f"Cannot listen at {source.url} ({error.strerror}). {cure}") from error
            self.connected, self.problem = True, ""
            while not self._stop.is_set():
                self._latest |= {each.account: each for each in self._take_setpoints()}
                for account, until in self._refused_until.copy().items():
                    if self._now() >= until:
                        self._end_refusal(account)
                await asyncio.sleep(0.1)
        finally:
            await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.Response:
        certificate = request.get_extra_info("ssl_object").getpeercert(binary_form=True)
        fingerprint, body = hashlib.sha256(certificate).hexdigest(), await request.read()
        return await asyncio.wrap_future(self._workers.submit(self._answer, fingerprint, body))

    def _answer(self, fingerprint: str, body: bytes) -> web.Response:
        try:
            if not self.may_steer():
                return web.Response(status=503, text="Try again shortly.")
            if (client := self._book.identify(fingerprint)) is None:
                self.malformed.append(f"The certificate {fingerprint[:16]} is no site's. Add it as a client.")
                return web.Response(status=403, text="This certificate is not known here.")
            try:
                return web.Response(text=self._reply(client, body), content_type="application/xml")
            except (ValueError, OverflowError) as error:
                self.malformed.append(f"A message from account {client.account} was refused: {error}.")
                return web.Response(status=406, text=f"The message was refused: {error}.")
        except DeskError:
            log.exception("An OpenADR request could not be answered")
            return web.Response(status=503, text="Try again shortly.")

    def _reply(self, client: KnownClient, body: bytes) -> str:
        request = messages.read_request(body)
        kind = local_name(request)
        reply = _REPLIES.get(kind, "oadrResponse")
        fields: dict[str, Any] = {
            "ven_id": client.ven_id,
            "registration_id": None if kind == "oadrQueryRegistration" else f"REG-{client.ven_id}",
            "profiles": _PROFILES,
            "requested_oadr_poll_freq": timedelta(seconds=self.source.openadr.poll_s),
            "opt_id": find_text(request, "optID"),
            "events": [],
        }
        try:
            # Registering is how a client learns its id. The certificate alone says who it is.
            is_registering = reply == "oadrCreatedPartyRegistration"
            if not is_registering and find_text(request, "venID") not in ("", client.ven_id):
                raise OpenAdrError(messages.NOT_AUTHORIZED, "that VEN id is not this certificate's.")
            if kind in ("oadrPoll", "oadrRequestEvent"):
                now, setpoint = self._now(), self._latest.get(client.account)
                is_held = setpoint is not None and setpoint.kw is not None and now < setpoint.until
                events = self._book.list_events(client, setpoint if is_held else None)
                if kind != "oadrPoll" or any(each.answered < each.modification for each in events):
                    reply = "oadrDistributeEvent"
                    fields["events"] = [messages.describe_event(each, client.ven_id, now) for each in events]
            elif kind in ("oadrCreatedEvent", "oadrCreateOpt"):
                self._take_opts(client, request)
            elif kind == "oadrRegisterReport":
                scan = timedelta(seconds=round(self.source.scan_s))
                fields["report_requests"] = messages.request_usage(request, scan)
            elif kind == "oadrUpdateReport":
                self.readings.extend(list(messages.read_usage(request, client.account)))
            elif kind in ("oadrCancelOpt", "oadrCreateReport", "oadrCancelReport"):
                raise OpenAdrError(messages.NOT_SUPPORTED, f"{kind} is not supported.")
        except OpenAdrError as error:
            self.malformed.append(f"A message from account {client.account} was refused: {error}")
            return write_reply(reply, request, error.code, str(error), **fields)
        return write_reply(reply, request, **fields)

    def _take_opts(self, client: KnownClient, request: Element) -> None:
        reason, all_known = find_text(request, "optReason"), True
        for event_id, modification, opted_in in messages.read_opts(request):
            if not event_id:
                raise OpenAdrError(messages.NOT_SUPPORTED, "an opt must name an event, not a schedule.")
            event = self._book.record_opt(client, event_id, modification, opted_in, reason)
            all_known &= event is not None
            # Outside an event there is nothing to decline, so control is told that the site is out of reach.
            if event and event.event_id is None and event.end and not event.cancelled:
                if opted_in:
                    self._end_refusal(client.account)
                else:
                    self.refused[client.account] = "it opted out"
                    self._refused_until[client.account] = event.end
        if not all_known:
            raise OpenAdrError(messages.INVALID_ID, "this site has no event with that id and modification.")

    def _end_refusal(self, account: str) -> None:
        self.refused.pop(account, None)
        self._refused_until.pop(account, None)
