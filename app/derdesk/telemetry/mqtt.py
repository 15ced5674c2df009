"""Samples from an MQTT broker, and setpoints to it."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from derdesk.base.errors import FileError
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import ACCOUNT, TelemetrySource
from derdesk.telemetry.feed import DeviceReading, FeedError, Setpoint, TelemetryFeed, drain
from derdesk.telemetry.mqtt_client import BulkClient, Message
from derdesk.telemetry.mqtt_receipts import HeldReceipts
from derdesk.telemetry.payloads import (
    MalformedPayloadError,
    PayloadReader,
    setpoint_payload,
    subscription_filter,
)
from derdesk.telemetry.spool import ReadingSpool
from derdesk.telemetry.tls import connection_problem, tls_context

_KEEP_ALIVE_S = 15
_ANSWER_S = 5.0
_SESSION_S = 7 * 24 * 3600
_RECEIVE_MOST = 65535
# Half of the window that we ask for in version 5, and of the 20 that most brokers allow in 3.1.1.
_HELD_V5, _HELD_V3 = _RECEIVE_MOST // 2, 10
# With this many not yet taken in, about 60 MB, the rest are left with the broker.
MOST_WAITING = 250_000
# Messages gather for this long, since many cost little more to fetch than one. Only a wide window has room.
_GATHER_S, _WIDE_WINDOW = 0.02, 1000


class _NoAnswerError(FeedError):
    """It is not a broker, or does not speak this version of MQTT."""


class MqttFeed(TelemetryFeed):
    """A feed that subscribes to samples on an MQTT broker and publishes setpoints.

    With a `client_id` the broker keeps a session, and so holds QoS 1 samples through a break. A message is
    acknowledged once its samples are stored, so that the broker sends it again after a crash. Where the
    broker's window would fill first, and so hold up live values, they are kept in the folder `spool` instead.
    """

    def __init__(
        self,
        source: TelemetrySource,
        now: Callable[[], datetime],
        password: Callable[[], str],
        client_id: str = "",
        spool: Path | None = None,
    ) -> None:
        super().__init__(source, now)
        self._password, self._client_id = password, client_id
        self._reader = PayloadReader(source)
        self._refusal: FeedError | None = None
        self._last_sent: MQTTMessageInfo | None = None
        self._in_flight: dict[int, Setpoint] = {}
        self._receipts = HeldReceipts(0)
        self._heard_ms: int | None = None
        self._spool = ReadingSpool(spool) if spool else None
        # Readings that only the broker could give again, each lot after the number of its last message.
        self._unkept: deque[tuple[int, list[DeviceReading]]] = deque()
        self._kept = self._unkept_count = 0

    def note_stored(self, received: int) -> None:
        super().note_stored(received)
        if self._spool:
            self._spool.discard(received)

    def _keep_connected(self) -> None:
        for readings in self._spool.recover(self.received + 1) if self._spool else ():
            self.readings.extend(readings)
            self.received += 1
            while self._is_full:
                self._stop.wait(_GATHER_S)
            if self._stop.is_set():
                break
        super()._keep_connected()
        if self._spool:
            self._spool.close()

    @property
    def _is_full(self) -> bool:
        return len(self.readings) + len(self.malformed) >= MOST_WAITING and not self._stop.is_set()

    def _run_connection(self) -> None:
        # Version 5 lets a burst through: under 3.1.1 most brokers allow 20 messages in flight and drop
        # what overflows their queue.
        is_v5 = self._speaks_v5()
        version = MQTTProtocolVersion.MQTTv5 if is_v5 else MQTTProtocolVersion.MQTTv311
        client = self._new_client(version, self._client_id)
        self._receipts = HeldReceipts((_HELD_V5 if is_v5 else _HELD_V3) if self._client_id else 0)
        self.left_ms, self.back_ms = self._heard_ms, self._now_ms()
        with self._session(client, _v5_options(clean=not self._client_id) if is_v5 else {}):
            client.subscribe(subscription_filter(self.source.mqtt.topic), qos=1)
            self._caught_up_s = time.monotonic()
            while not self._stop.is_set():
                self._work(client)
            self._acknowledge(client)
            self._finish_publishing(client)

    def _work(self, client: BulkClient) -> None:
        self._publish(client)
        is_full, before, client.has_more = self._is_full, self.received, False
        if not self._turn(client, reading=not is_full):
            raise FeedError(f"The connection to {self.source.url} was lost.")
        self._acknowledge(client)
        if is_full:
            self._stop.wait(_GATHER_S)
        elif not client.has_more and not self._receipts.is_broker_waiting(time.monotonic()):
            self._caught_up_s = time.monotonic()
            # A sample that is dated by its arrival must not wait.
            if self.received > before and self._receipts.most >= _WIDE_WINDOW and self.source.mqtt.time_field:
                self._stop.wait(_GATHER_S)

    def _acknowledge(self, client: BulkClient) -> None:
        stored = self.stored
        while self._unkept and self._unkept[0][0] <= stored:
            self._unkept_count -= len(self._unkept.popleft()[1])
        due = self._receipts.take_due(stored, time.monotonic())
        is_early = bool(due) and due[-1][0] > max(stored, self._kept)
        if self._spool and (is_early or self._unkept_count >= MOST_WAITING):
            self._kept, self._unkept_count = self.received, 0
            self._spool.keep([reading for _, lot in drain(self._unkept) for reading in lot], self._kept)
        client.acknowledge([message_id for _, message_id in due])

    def _speaks_v5(self) -> bool:
        """Asked with a bare request, since some older brokers hang on one that has properties."""
        try:
            with self._session(self._new_client(MQTTProtocolVersion.MQTTv5, ""), {}):
                return True
        except _NoAnswerError:
            return False

    def _new_client(self, version: MQTTProtocolVersion, client_id: str) -> BulkClient:
        layout = self.source.mqtt
        client = BulkClient(
            CallbackAPIVersion.VERSION2,
            # Some brokers refuse an empty id.
            client_id or f"derdesk{secrets.token_hex(8)}",
            clean_session=None if version is MQTTProtocolVersion.MQTTv5 else not client_id,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_messages, client.on_publish = self._on_messages, self._on_publish
        client.max_inflight_messages = 1000
        if layout.username:
            client.username_pw_set(layout.username, self._password())
        if self.source.scheme == "mqtts":
            try:
                client.tls_set_context(tls_context(layout.ca_file, layout.certificate_file, layout.key_file))
            except FileError as error:
                raise FeedError(str(error)) from error
        return client

    @contextmanager
    def _session(self, client: BulkClient, options: dict[str, Any]) -> Iterator[None]:
        """Entered once the broker has accepted the connection."""
        source, self._refusal, self._last_sent = self.source, None, None
        self._in_flight.clear()
        try:
            client.connect(source.host, source.port, _KEEP_ALIVE_S, **options)
        except (OSError, UnicodeError) as error:
            raise FeedError(connection_problem(source.url, error)) from error
        try:
            give_up = time.monotonic() + _ANSWER_S
            while not client.is_connected():
                if not self._turn(client) or time.monotonic() > give_up or self._stop.is_set():
                    cure = "Check the port, and whether it wants TLS or a client certificate."
                    raise _NoAnswerError(f"{source.url} did not answer as an MQTT broker. {cure}")
            yield
        finally:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _turn(self, client: BulkClient, *, reading: bool = True) -> bool:
        """Handle what has arrived. False if the connection has gone."""
        is_up = (
            client.loop(0.1) if reading else client.loop_without_reading()
        ) == MQTTErrorCode.MQTT_ERR_SUCCESS
        if self._refusal:
            raise self._refusal
        return is_up

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason in ("Unsupported protocol version", "Client identifier not valid"):
            self._refusal = _NoAnswerError(f"{self.source.url} refused the connection ({reason}).")
        elif reason.is_failure:
            is_login = reason in ("Bad user name or password", "Not authorized")
            cure = "Check the user name and password." if is_login else "The broker's log will say why."
            self._refusal = FeedError(f"{self.source.url} refused the connection ({reason}). {cure}")

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            topic = subscription_filter(self.source.mqtt.topic)
            self._refusal = FeedError(f"{self.source.url} will not let this user read {topic}.")
        else:
            self.connected, self.problem = True, ""

    def _on_messages(self, messages: list[Message]) -> None:
        now_s, now_ms = time.monotonic(), self._now_ms()
        is_dated, owed = bool(self.source.mqtt.time_field), []
        for topic, payload, message_id, is_old in messages:
            try:
                if is_dated:
                    readings = self._reader.read(topic, payload, now_ms)
                else:
                    readings = [] if is_old else self._read_undated(topic, payload)
                self.readings.extend(readings)
            except MalformedPayloadError as error:
                readings = []
                self.malformed.append(f"A message on {topic[:80]} was refused because {error}.")
            self.received += 1
            if message_id:
                owed += readings
                self._receipts.hold(self.received, message_id, now_s)
        self._heard_ms = now_ms
        if owed and self._spool:
            self._unkept.append((self.received, owed))
            self._unkept_count += len(owed)

    def _read_undated(self, topic: str, payload: bytearray) -> list[DeviceReading]:
        """Out of a backlog it could be any age, like one that is retained or sent again."""
        readings = self._reader.read(topic, payload, self._now_ms())
        if self.is_overloaded:
            return [each._replace(quality=max(each.quality, Quality.STALE)) for each in readings]
        return readings

    def _finish_publishing(self, client: BulkClient) -> None:
        """The last setpoints hand back control, so the broker must have them before the connection closes."""
        self._publish(client)
        give_up = time.monotonic() + _ANSWER_S
        while self._last_sent and not self._last_sent.is_published() and time.monotonic() < give_up:
            if not self._turn(client):
                return

    def _publish(self, client: Client) -> None:
        for setpoint in self._take_setpoints():
            if set(setpoint.account) & set("+#/"):
                cause = "an MQTT topic cannot hold its +, # or /. Correct the account under Portfolio"
                self._note_outcome(setpoint, cause)
                continue
            sent = client.publish(self._topic(setpoint), setpoint_payload(setpoint, self.source.unit), qos=1)
            self._last_sent = sent if sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None
            self._in_flight[sent.mid] = setpoint

    def _topic(self, setpoint: Setpoint) -> str:
        return self.source.mqtt.setpoint_topic.replace(ACCOUNT, setpoint.account)

    def _on_publish(self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _more: Any) -> None:
        """Only MQTT 5 gives a reason: under 3.1.1 a broker acknowledges what it drops."""
        if setpoint := self._in_flight.pop(mid, None):
            cause = f"the broker refused it ({reason}). Let this user write to {self._topic(setpoint)}"
            self._note_outcome(setpoint, cause if reason.is_failure else "")

    def _note_outcome(self, setpoint: Setpoint, refusal: str) -> None:
        """A refusal stands only while the site is asked for something: an MQTT setpoint lapses by itself."""
        if refusal and setpoint.kw is not None:
            self.refused[setpoint.account] = refusal
        else:
            self.refused.pop(setpoint.account, None)


def _v5_options(clean: bool) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = _RECEIVE_MOST
    properties.SessionExpiryInterval = 0 if clean else _SESSION_S
    return {"clean_start": clean, "properties": properties}
