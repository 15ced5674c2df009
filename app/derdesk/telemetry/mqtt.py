"""Samples from an MQTT broker, and setpoints to it."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from derdesk.base.errors import FileError
from derdesk.market.telemetry.sources import ACCOUNT, TelemetrySource
from derdesk.telemetry.feed import FeedError, Setpoint, TelemetryFeed
from derdesk.telemetry.mqtt_receipts import HeldReceipts
from derdesk.telemetry.payloads import (
    MalformedPayloadError,
    PayloadReader,
    setpoint_payload,
    subscription_filter,
)
from derdesk.telemetry.tls import connection_problem, tls_context

_KEEP_ALIVE_S = 15
_ANSWER_S = 5.0
_SESSION_S = 7 * 24 * 3600
_RECEIVE_MOST = 65535
# Under the window that we ask for in version 5, and the 20 that most brokers allow in 3.1.1.
_HELD_V5, _HELD_V3 = 60_000, 10


class _NoAnswerError(FeedError):
    """It is not a broker, or does not speak this version of MQTT."""


class MqttFeed(TelemetryFeed):
    """A feed that subscribes to samples on an MQTT broker and publishes setpoints.

    With a `client_id` the broker keeps a session, and so holds QoS 1 samples through a break. A message is
    acknowledged once its samples are stored, so that the broker sends it again after a crash.
    """

    def __init__(
        self,
        source: TelemetrySource,
        now: Callable[[], datetime],
        password: Callable[[], str],
        client_id: str = "",
    ) -> None:
        super().__init__(source, now)
        self._password, self._client_id = password, client_id
        self._reader = PayloadReader(source)
        self._refusal: FeedError | None = None
        self._last_sent: MQTTMessageInfo | None = None
        self._in_flight: dict[int, Setpoint] = {}
        self._receipts = HeldReceipts(0)
        self._heard_ms: int | None = None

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
            while not self._stop.is_set():
                self._publish(client)
                if not self._turn(client):
                    raise FeedError(f"The connection to {self.source.url} was lost.")
                self._acknowledge(client)
            self._acknowledge(client)
            self._finish_publishing(client)

    def _acknowledge(self, client: Client) -> None:
        for message_id in self._receipts.take_due(self.stored, time.monotonic()):
            client.ack(message_id, 1)

    def _speaks_v5(self) -> bool:
        """Asked with a bare request, since some older brokers hang on one that has properties."""
        try:
            with self._session(self._new_client(MQTTProtocolVersion.MQTTv5, ""), {}):
                return True
        except _NoAnswerError:
            return False

    def _new_client(self, version: MQTTProtocolVersion, client_id: str) -> Client:
        layout = self.source.mqtt
        client = Client(
            CallbackAPIVersion.VERSION2,
            # Some brokers refuse an empty id.
            client_id or f"derdesk{secrets.token_hex(8)}",
            clean_session=None if version is MQTTProtocolVersion.MQTTv5 else not client_id,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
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
    def _session(self, client: Client, options: dict[str, Any]) -> Iterator[None]:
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

    def _turn(self, client: Client) -> bool:
        """Handle what has arrived. False if the connection has gone."""
        is_up = client.loop(0.1) == MQTTErrorCode.MQTT_ERR_SUCCESS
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

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._read(message)
        self.received += 1
        self._heard_ms = self._now_ms()
        if message.qos:
            self._receipts.hold(self.received, message.mid, time.monotonic())

    def _read(self, message: MQTTMessage) -> None:
        # Without a time of its own, a message that is retained or sent again could be any age.
        if (message.retain or message.dup) and not self.source.mqtt.time_field:
            return
        topic = message.topic
        try:
            self.readings.extend(self._reader.read(topic, bytes(message.payload), self._now_ms()))
        except MalformedPayloadError as error:
            self.malformed.append(f"A message on {topic[:80]} was refused because {error}.")

    def _finish_publishing(self, client: Client) -> None:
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
