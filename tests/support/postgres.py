"""A throwaway PostgreSQL on loopback, and `--engine postgres`, which opens every test's desk on it."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from derdesk.store.engines import open_database

_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "fsync": "off",
    "full_page_writes": "off",
    "autovacuum": "off",
    "shared_buffers": "32MB",
}
_WHO_MAY_CONNECT = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"


def pytest_addoption(parser):
    parser.addoption("--engine", choices=("sqlite", "postgres"), default="sqlite", help="What desks open on")


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "sqlite_file: is about a SQLite file, so --engine postgres leaves it out"
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("engine") == "postgres":
        config.hook.pytest_deselected(items=[item for item in items if _has_its_own_engine(item)])
        items[:] = [item for item in items if not _has_its_own_engine(item)]


def _has_its_own_engine(item):
    """A test that asks for the server runs on it in the ordinary run, and need not run twice."""
    return item.get_closest_marker("sqlite_file") or "postgres_server" in item.fixturenames


class PostgresServer:
    """A running server. New databases are copies of a template that already has the tables."""

    def __init__(self, port, launch):
        self._port, self._numbers, self._made = port, itertools.count(), []
        self._launch, self._process = launch, None

    def start(self):
        import psycopg

        self._process, give_up_s = self._launch(), time.monotonic() + 60
        while True:
            try:
                return self.run("SELECT 1")
            except psycopg.OperationalError:
                assert self._process.poll() is None and time.monotonic() < give_up_s, "It did not start"
                time.sleep(0.05)

    def crash(self):
        """Stop it at once, with no checkpoint, so that it must recover from its log."""
        self._process.send_signal(getattr(signal, "SIGQUIT", signal.SIGTERM))
        self._process.wait()

    def address(self, name, login="postgres"):
        return f"postgresql://{login}@127.0.0.1:{self._port}/{name}"

    def run(self, sql, database="postgres"):
        import psycopg

        with psycopg.connect(self.address(database), autocommit=True) as connection:
            connection.execute(sql)

    def create_database(self, *, empty=False):
        """Returns its address."""
        name = f"desk_{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} TEMPLATE {'template0' if empty else 'desk_template'}")
        self._made.append(name)
        return self.address(name)

    def drop_databases(self):
        while self._made:
            self.run(f"DROP DATABASE {self._made.pop()} WITH (FORCE)")


@contextmanager
def start_server(programs, identity=None, **changed_settings):
    """Only `postgres` gets in without a password."""
    # PostgreSQL refuses to run as root.
    as_root = os.name == "posix" and os.geteuid() == 0
    owner = {"user": "postgres", "group": "postgres", "extra_groups": []} if as_root else {}
    with tempfile.TemporaryDirectory(prefix="derdesk-postgres-") as folder:
        if as_root:
            shutil.chown(folder, "postgres", "postgres")
        data, log = Path(folder, "data"), Path(folder, "log")
        initdb = [
            programs / "initdb",
            data,
            "-U",
            "postgres",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        ]
        subprocess.run(initdb, cwd=folder, check=True, stdout=subprocess.DEVNULL, **owner)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        if identity:
            changed_settings["ssl"] = "on"
            for source, name in ((identity.certificate, "server.crt"), (identity.key, "server.key")):
                shutil.copy(source, data / name)
                (data / name).chmod(0o600)
                if as_root:
                    shutil.chown(data / name, "postgres", "postgres")
        (data / "pg_hba.conf").write_text(_WHO_MAY_CONNECT, "utf-8")
        settings = [
            f"--{name}={value}" for name, value in {**_SETTINGS, **changed_settings, "port": port}.items()
        ]

        def launch():
            with log.open("ab") as output:
                command = [programs / "postgres", "-D", data, *settings]
                return subprocess.Popen(command, cwd=folder, stderr=output, **owner)

        server = PostgresServer(port, launch)
        try:
            server.start()
            server.run("CREATE DATABASE desk_template")
            _open_on_server(server.address("desk_template"), Path(folder, "desk.db")).close()
            yield server
        finally:
            server.crash()


def _open_on_server(address, path, read_only=False):
    from derdesk.store.postgres import PostgresDatabase

    return PostgresDatabase(address, read_only=read_only, path=path)


def find_programs():
    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    initdb = shutil.which("initdb", path=os.pathsep.join([*debian, os.environ.get("PATH", "")]))
    return initdb and Path(initdb).resolve().parent


@pytest.fixture(scope="session")
def postgres_server():
    if not (programs := find_programs()):
        pytest.skip("PostgreSQL is not installed")
    with start_server(programs) as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """The server. The databases that a test creates are dropped after it."""
    yield postgres_server
    postgres_server.drop_databases()


@pytest.fixture(autouse=True)
def chosen_engine(request, monkeypatch):
    """With `--engine postgres`, each file that a desk would open stands for a database on the server."""
    if request.config.getoption("engine") != "postgres":
        return
    server, addresses, lock = request.getfixturevalue("postgres"), {}, threading.Lock()

    def open_instead(path, *, read_only=False, **options):
        if not isinstance(path, Path):
            return open_database(path, read_only=read_only, **options)
        with lock:
            if path.resolve() not in addresses:
                addresses[path.resolve()] = server.create_database()
        return _open_on_server(addresses[path.resolve()], path, read_only)

    monkeypatch.setattr("derdesk.desk.desk.open_database", open_instead)


@pytest.fixture
def team(postgres, isolated, monkeypatch):
    from tests.support.team import PASSWORD, make_team

    monkeypatch.setenv("DERDESK_DB_PASSWORD", PASSWORD)
    monkeypatch.setattr("derdesk.desk.secrets._in_memory", {})
    with make_team(postgres) as made:
        yield made
