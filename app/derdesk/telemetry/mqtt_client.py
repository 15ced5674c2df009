"""paho's client, with samples read and acknowledged in bulk.

paho spends six system calls and several objects on each message, which is most of a sample's cost. It still
does all else here: connecting, TLS, subscribing, publishing and keeping alive. Packets are laid out as in
sections 2 and 3.3 of the MQTT 3.1.1 and 5.0 standards.
"""

import io
import struct
from collections.abc import Callable, Sequence

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

# Topic, payload, the id to acknowledge (0 at QoS 0), and whether it is retained or sent again.
Message = tuple[str, bytearray, int, bool]

_READ_BYTES = 128 * 1024
_PUBLISH, _QOS, _RETAINED_OR_AGAIN = int(MessageType.PUBLISH), 0b0110, 0b1001
_PING_RESPONSE = bytes([MessageType.PINGRESP, 0])
_RECEIPT = struct.Struct("!BBH")


class BulkClient(Client):
    """A client that gives `on_messages` all that has arrived, in place of `on_message`.

    `has_more` says that the last read left something in the socket.
    """

    on_messages: Callable[[list[Message]], None]
    has_more = False
    _unread: bytearray | None = None
    _for_paho = io.BytesIO()

    def acknowledge(self, message_ids: Sequence[int]) -> None:
        if message_ids:
            receipts = b"".join([_RECEIPT.pack(MessageType.PUBACK, 2, each) for each in message_ids])
            self._packet_queue(MessageType.PUBACK, receipts, 0, 1)

    def loop_without_reading(self) -> MQTTErrorCode:
        """Keep the connection up, and leave what arrives with the broker."""
        return self._hand_over(_PING_RESPONSE) or self.loop_write() or self.loop_misc()

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        unread = self._unread = self._unread or bytearray()
        is_open = self._receive(unread)
        try:
            messages, others = take_packets(unread, self.protocol is MQTTProtocolVersion.MQTTv5)
        except ValueError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        if messages:
            self.on_messages(messages)
            others.append(_PING_RESPONSE)  # the broker is alive, though its own answer may be far behind
        for packet in others:
            if failure := self._hand_over(packet):
                return failure
        return MQTTErrorCode.MQTT_ERR_SUCCESS if is_open else MQTTErrorCode.MQTT_ERR_CONN_LOST

    def _receive(self, unread: bytearray) -> bool:
        """False if the connection has ended. TLS gives only one record to a call."""
        enough, self.has_more = len(unread) + _READ_BYTES, False
        try:
            while len(unread) < enough:
                if not (data := super()._sock_recv(_READ_BYTES)):
                    return False
                unread += data
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self.has_more = True
        return True

    def _hand_over(self, packet: bytes) -> MQTTErrorCode:
        self._for_paho = io.BytesIO(packet)
        return super().loop_read()

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._for_paho.read(bufsize):
            return data
        raise BlockingIOError


def take_packets(unread: bytearray, has_properties: bool) -> tuple[list[Message], list[bytes]]:
    """Remove the whole packets from `unread`: messages, and others. Raises `ValueError` if it is not MQTT."""
    messages: list[Message] = []
    others, start, size = [], 0, len(unread)
    while start < size:
        body, end = _span(unread, start + 1)
        if end > size:
            break
        flags = unread[start]
        if flags & 0xF0 != _PUBLISH:
            others.append(bytes(unread[start:end]))
        else:
            topic_end = body + 2 + int.from_bytes(unread[body : body + 2])
            id_end = topic_end + 2 if flags & _QOS else topic_end
            payload = _span(unread, id_end)[1] if has_properties else id_end
            if payload > end:
                raise ValueError("A message is shorter than its parts")
            topic = unread[body + 2 : topic_end].decode("utf-8", "replace")
            message_id = int.from_bytes(unread[topic_end:id_end])
            messages.append((topic, unread[payload:end], message_id, bool(flags & _RETAINED_OR_AGAIN)))
        start = end
    del unread[:start]
    return messages, others


def _span(data: bytearray, at: int) -> tuple[int, int]:
    """The start and end of what follows the length at `at`. The end is past the data's if that is cut off."""
    length = 0
    for shift in (0, 7, 14, 21):
        if at >= len(data):
            return at, at + 1
        byte, at = data[at], at + 1
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            return at, at + length
    raise ValueError("A length has more than four bytes")
