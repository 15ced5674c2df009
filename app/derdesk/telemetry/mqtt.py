"""Samples from an MQTT broker, and setpoints to it."""

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from derdesk.base.errors import FileError
from derdesk.market.telemetry.sources import ACCOUNT, Source
from derdesk.telemetry.feed import Feed, FeedError, drained
from derdesk.telemetry.payloads import MalformedError, PayloadReader, setpoint_payload, subscription
from derdesk.telemetry.tls import connection_problem, tls_context

_KEEP_ALIVE_S = 15
_ANSWER_S = 5.0
_SESSION_S = 3600


class _OlderBrokerError(FeedError):
    """The broker may not speak this version of MQTT."""


class MqttFeed(Feed):
    """With a `client_id` the broker keeps a session, and so holds QoS 1 samples through a short break."""

    def __init__(
        self, source: Source, now: Callable[[], datetime], password: Callable[[], str], client_id: str = ""
    ) -> None:
        super().__init__(source, now)
        self._password, self._client_id = password, client_id
        self._reader = PayloadReader(source)
        self._refusal: FeedError | None = None
        self._last_sent: MQTTMessageInfo | None = None

    def _run_connection(self) -> None:
        # Version 5 lets a burst through: under 3.1.1 most brokers allow 20 messages in flight and drop
        # what overflows their queue.
        try:
            self._converse(MQTTProtocolVersion.MQTTv5)
        except _OlderBrokerError:
            self._converse(MQTTProtocolVersion.MQTTv311)

    def _converse(self, version: MQTTProtocolVersion) -> None:
        self._refusal = self._last_sent = None
        client = self._connect(version)
        answer_by = time.monotonic() + _ANSWER_S
        try:
            while not self._stop.is_set():
                self._publish(client)
                lost = client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS
                if self._refusal:
                    raise self._refusal
                if lost and self.connected:
                    raise FeedError(f"The connection to {self.source.url} was lost.")
                if lost or (not self.connected and time.monotonic() > answer_by):
                    raise _OlderBrokerError(
                        f"{self.source.url} did not answer as an MQTT broker. "
                        "Check the port, and whether it wants TLS or a client certificate."
                    )
            self._finish_publishing(client)
        finally:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _connect(self, version: MQTTProtocolVersion) -> Client:
        source, layout = self.source, self.source.mqtt
        clean, is_v5 = not self._client_id, version is MQTTProtocolVersion.MQTTv5
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if is_v5 else clean,
            protocol=version,
            reconnect_on_failure=False,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        client.max_inflight_messages = 1000
        if layout.username:
            client.username_pw_set(layout.username, self._password())
        try:
            if source.scheme == "mqtts":
                client.tls_set_context(tls_context(layout.ca_file, layout.certificate_file, layout.key_file))
            client.connect(source.host, source.port, _KEEP_ALIVE_S, **(_v5_options(clean) if is_v5 else {}))
        except FileError as error:
            raise FeedError(str(error)) from error
        except (OSError, UnicodeError) as error:
            raise FeedError(connection_problem(source.url, error)) from error
        return client

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if not reason.is_failure:
            client.subscribe(subscription(self.source.mqtt.topic), qos=1)
        elif reason == "Unsupported protocol version":
            self._refusal = _OlderBrokerError(f"{self.source.url} speaks neither MQTT 5 nor 3.1.1.")
        else:
            cure = "Check the user name and password."
            self._refusal = FeedError(f"{self.source.url} refused the connection ({reason}). {cure}")

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            topic = subscription(self.source.mqtt.topic)
            self._refusal = FeedError(f"{self.source.url} will not let this user read {topic}.")
        else:
            self.connected, self.problem = True, ""

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        # Without a time of its own, a retained message could be any age.
        if message.retain and not self.source.mqtt.time_field:
            return
        topic = message.topic
        try:
            self.readings.extend(self._reader.read(topic, bytes(message.payload), self._now_ms()))
        except MalformedError as error:
            self.malformed.append(f"A message on {topic[:80]} was refused because {error}.")

    def _finish_publishing(self, client: Client) -> None:
        """The last setpoints hand back control, so the broker must have them before the connection closes."""
        self._publish(client)
        give_up = time.monotonic() + _ANSWER_S
        while self._last_sent and not self._last_sent.is_published() and time.monotonic() < give_up:
            if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                return

    def _publish(self, client: Client) -> None:
        for setpoint in drained(self._setpoints):
            if not set(setpoint.account) & set("+#/"):
                topic = self.source.mqtt.setpoint_topic.replace(ACCOUNT, setpoint.account)
                sent = client.publish(topic, setpoint_payload(setpoint, self.source.unit), qos=1)
                self._last_sent = sent if sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None


def _v5_options(clean: bool) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = 65535
    properties.SessionExpiryInterval = 0 if clean else _SESSION_S
    return {"clean_start": clean, "properties": properties}
