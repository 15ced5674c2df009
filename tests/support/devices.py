"""Real things to collect from: Debian's mosquitto, and a pymodbus server."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

PATIENCE_S = 40


def wait_for(condition, what="the condition"):
    give_up = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < give_up, f"Gave up waiting for {what}"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass
class Identity:
    certificate: str
    key: str


class Authority:
    def __init__(self, folder: Path, name="authority"):
        self._folder, self._ca = folder / name, trustme.CA()
        self._folder.mkdir()
        self.file = str(self._folder / "ca.pem")
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name):
        issued = self._ca.issue_cert(name, common_name=name)
        identity = Identity(str(self._folder / f"{name}.pem"), str(self._folder / f"{name}.key"))
        issued.cert_chain_pems[0].write_to_path(identity.certificate)
        issued.private_key_pem.write_to_path(identity.key)
        return identity


class Mosquitto:
    """`port` is open to all. With an `authority`, `tls_port` wants a certificate and a login."""

    def __init__(self, folder: Path, authority: Authority | None = None, settings=()):
        self._program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
        if not self._program:
            pytest.skip("mosquitto is not installed")
        self.port, self.tls_port = free_port(), free_port()
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "set_tcp_nodelay true"]
        lines += ["persistence true", f"persistence_location {folder}/"]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true", *settings]
        if authority:
            server, logins = authority.issue("127.0.0.1"), folder / "logins"
            subprocess.run(["mosquitto_passwd", "-c", "-b", logins, "desk", "secret"], check=True)
            lines += [
                f"listener {self.tls_port} 127.0.0.1",
                f"password_file {logins}",
                "require_certificate true",
            ]
            lines += [f"cafile {authority.file}", f"certfile {server.certificate}", f"keyfile {server.key}"]
        self._settings = folder / "mosquitto.conf"
        self._settings.write_text("\n".join([*lines, ""]), encoding="utf-8")
        self.heard = []
        self.start()

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._settings], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_open(self.port), "mosquitto")
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, "sites")
        self._client.on_message = lambda _, __, message: self.heard.append(
            (message.topic, json.loads(message.payload))
        )
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect("127.0.0.1", self.port)
        self._client.loop_start()
        self._client.subscribe("derdesk-control/#", 1)
        assert subscribed.wait(PATIENCE_S)

    def publish(self, topic, payload, *, retain=False):
        data = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        self._client.publish(topic, data, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def refuse(self, *topics):
        """From now on its access list lets nobody write to these."""
        rules = [*(f"topic deny {topic}" for topic in topics), "topic readwrite #", ""]
        acl = self._settings.with_name("acl")
        if not acl.exists():
            # Only when asked for: with a list, a restarted broker holds nothing for an absent client.
            with self._settings.open("a", encoding="utf-8") as settings:
                settings.write(f"acl_file {acl}\n")
        acl.write_text("\n".join(rules), encoding="utf-8")
        self.stop()
        self.start()

    def setpoints(self):
        """The latest kW heard for each account."""
        return {topic.partition("/")[2]: payload["kw"] for topic, payload in self.heard}

    def stop(self):
        self._client.disconnect()
        self._client.loop_stop()
        self._process.terminate()
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()


class ModbusDevice:
    """Device 1, holding `registers` (first address: words). `written` gathers (address, words)."""

    def __init__(self, registers):
        self.port, self._registers, self.written = free_port(), registers, []
        self.refuses_writes = False
        # How many more reads of each address are answered with "device busy".
        self.busy = {}
        self.start()

    def start(self):
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()
        wait_for(lambda: is_open(self.port), "the Modbus server")

    async def _serve(self):
        from pymodbus.constants import ExcCodes
        from pymodbus.server import ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice

        async def note_writes(_code, _start, address, _count, _held, values):
            if self.busy.get(address):
                self.busy[address] -= 1
                return ExcCodes.DEVICE_BUSY
            if values and self.refuses_writes:
                return ExcCodes.ILLEGAL_ADDRESS
            if values:
                self.written.append((address, list(values)))
            return None

        data = [
            SimData(first, values=words, datatype=DataType.REGISTERS)
            for first, words in self._registers.items()
        ]
        self._loop = asyncio.get_running_loop()
        self._server = ModbusTcpServer(
            SimDevice(1, data, action=note_writes), address=("127.0.0.1", self.port)
        )
        await self._server.serve_forever()

    def stop(self):
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop)
        self._thread.join()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
