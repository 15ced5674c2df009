"""A fleet's MQTT connection that costs almost nothing, so that it can outrun the desk on the same cores."""

import json
import socket
import threading
import time
from datetime import UTC, datetime

from tests.support.devices import wait_for

_CONNECT = b"\x10\x11\x00\x04MQTT\x04\x02\x00\x00\x00\x05fleet"
_REPLY_BYTES = 4
_SLOTS_PER_S = 100


class Publisher:
    """Publishes at QoS 1 under MQTT 3.1.1, one sample to a message, in the manual's default form."""

    def __init__(self, port):
        self.sent = self._heard_bytes = 0
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_CONNECT)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self):
        while replies := self._socket.recv(1 << 20):
            self._heard_bytes += len(replies)
            time.sleep(1 / _SLOTS_PER_S)

    def send(self, accounts, at, kw):
        """`kw` is one figure for them all, or a function that gives the next."""
        opening = f'{{"time": {json.dumps(at.isoformat(timespec="milliseconds"))}, "kw": '.encode()
        packets = []
        for account in accounts:
            topic, number = f"derdesk/{account}".encode(), self.sent % 65535 + 1
            payload = b"%b%.2f}" % (opening, kw() if callable(kw) else kw)
            size = 4 + len(topic) + len(payload)
            assert size < 128, "its length must fit one byte"
            packets.append(b"\x32%c\x00%c%b%b%b" % (size, len(topic), topic, number.to_bytes(2), payload))
            self.sent += 1
        self._socket.sendall(b"".join(packets))

    def scan(self, fleets, seconds, kw, began=None):
        """`fleets` pairs accounts with their scan in seconds. Each site keeps its own place in the scan."""
        began = began or time.time()
        for slot in range(seconds * _SLOTS_PER_S):
            due = began + slot / _SLOTS_PER_S
            time.sleep(max(due - time.time(), 0))
            for accounts, scan_s in fleets:
                slots = scan_s * _SLOTS_PER_S
                self.send(accounts[slot % slots :: slots], datetime.fromtimestamp(due, UTC), kw)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        """The broker has acknowledged every message when this returns."""
        wait_for(lambda: self._heard_bytes == _REPLY_BYTES * (1 + self.sent), "the broker's receipts")
        self._socket.sendall(b"\xe0\x00")
        self._listener.join()
        self._socket.close()
