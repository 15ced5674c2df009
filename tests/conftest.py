"""Fixtures for every test. Each test has its own data folder, no keyring and no route off this machine."""

import json
import os
import socket
from dataclasses import dataclass
from datetime import date

import pytest
from hypothesis import settings

from derdesk.cli.main import run
from derdesk.desk.desk import Desk
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.clock import parse_instant
from tests.support.files import CASES
from tests.support.rig import NOW, Rig

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.postgres", "tests.support.window"]


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.setenv("DERDESK_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("DERDESK_DB", str(tmp_path / "desk.db"))
    monkeypatch.setenv("DERDESK_NOW", NOW)
    monkeypatch.setenv("PYTHON_KEYRING_BACKEND", "keyring.backends.fail.Keyring")
    look_up = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        if host not in (None, "localhost", "::1") and not str(host).startswith("127."):
            pytest.fail(f"A test tried to reach {host}")
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


@pytest.fixture(scope="session")
def rules():
    """The shipped rule values on the day the tests' clock shows."""
    return shipped_rules().on(date(2026, 7, 15))


@pytest.fixture
def desk(tmp_path, isolated):
    """An empty desk with no connection, at 09:00 EPT on Wednesday 15 July 2026."""
    with Desk(tmp_path / "desk.db") as opened:
        yield opened


@pytest.fixture
def portfolio(desk):
    """`desk`, holding `portfolio-factors.csv`."""
    from derdesk.desk.portfolio.importer import import_portfolio

    import_portfolio(desk, CASES / "portfolio-factors.csv")
    return desk


@pytest.fixture
def rig(desk, tmp_path, monkeypatch):
    """`desk` connected to a sandbox that shares its clock. Ask for `portfolio` first to enrol it."""
    from derdesk.sandbox.sandbox import Sandbox

    with Sandbox(tmp_path / "sandbox") as sandbox:
        connected = Rig(desk, sandbox, monkeypatch)
        connected.set_time(parse_instant(NOW))
        connected.connect()
        yield connected
        desk.pjm.close()


@pytest.fixture
def demo(desk, monkeypatch):
    """A `Rig` whose desk holds the demo portfolio and its history, with the fleet publishing."""
    from derdesk.practice.demo import fill_demo

    with fill_demo(desk) as host:
        yield Rig(desk, host.sandbox, monkeypatch)


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """`cli("portfolio", "list", "--json")` runs the command in this process, on the test's database."""

    def run_command(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Ran(code, *capsys.readouterr())

    return run_command
