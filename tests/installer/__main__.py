"""Tries an installed build: python -m tests.installer /usr/bin/derdesk

It plays the demo, and then does a job with each library that loads late, since a bundle can lack one and
still start.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.files import CASES
from tests.support.openadr import free_port, write_certificates
from tests.support.postgres import find_programs, start_server

PROGRAM = sys.argv[1:]
MONTH, NOW = "2026-07", "2026-07-15T09:00:00-04:00"


def run(*arguments):
    ran = subprocess.run([*PROGRAM, *map(str, arguments), "--json"], input=b"", capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode(errors="replace")
    print("Ran", *arguments[:2], flush=True)
    return json.loads(ran.stdout)


def play_demo():
    day = run("demo", "--headless", "--keep", "day")
    assert day["offers_accepted"] and {record["status"] for record in day["compliance"]} == {"CONFIRMED"}


def write_and_read_files():
    run("portfolio", "export", "sites.xlsx")
    assert run("portfolio", "import", "sites.xlsx", "--db", "other.db")["added"]
    run("shift", "handover", "--out", "handover.pdf")
    assert Path("handover.pdf").read_bytes().startswith(b"%PDF")
    period = ("--from", "2026-07-15", "--to", "2026-07-16")
    run("meter", "export", "Delaware Valley Flex", *period, "--format", "parquet", "--out", "kw.parquet")
    run("customer", "margins", "--month", MONTH)


def load_apprise():
    """Saving an address makes Apprise find its plug-in. Nothing is sent."""
    os.environ["DERDESK_SERVICE_PAGER"] = "json://127.0.0.1/page"
    run("notify", "service", "Pager", os.environ["DERDESK_SERVICE_PAGER"])


def copy_to_postgres():
    with start_server(find_programs()) as server:
        run("db", "copy", address := server.create_database(empty=True))
        assert run("portfolio", "list", "--db", address) == run("portfolio", "list")


def serve_openadr():
    os.environ["DERDESK_DB"], port = "openadr.db", free_port()
    write_certificates(Path("tls"), "server", "one")
    run("portfolio", "import", CASES / "portfolio-factors.csv")
    run("telemetry", "add", f"openadr://:{port}", "--ca", "tls/ca.pem", "--certificate", "tls/server.pem")
    run("telemetry", "client", "add", run("portfolio", "list")["ders"][0]["account"], "tls/one.pem")
    watch = [*PROGRAM, "watch", "--for", "15", "--json"]
    with subprocess.Popen(watch, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        while server.poll() is None and not is_listening(port):
            time.sleep(0.2)
        url = f"https://127.0.0.1:{port}/OpenADR2/Simple/2.0b"
        client = [sys.executable, "-m", "tests.support.openadr", url, Path("tls").resolve()]
        with subprocess.Popen(client, cwd=CASES.parents[1], stdin=subprocess.PIPE):
            assert json.loads(server.stdout.read())["samples"]
    print("Stored an OpenADR client's samples")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ.pop("PYTHONPATH", None)
    os.environ.update(DERDESK_HOME="home", DERDESK_DB="day/desk.db", DERDESK_NOW=NOW)
    os.environ["PYTHON_KEYRING_BACKEND"] = "keyring.backends.fail.Keyring"
    for job in (play_demo, write_and_read_files, load_apprise, copy_to_postgres, serve_openadr):
        job()
