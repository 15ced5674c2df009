"""`derdesk watch`, as a process of its own."""

import json
import subprocess
import sys

import pytest

from derdesk.desk.live.picture import live_picture
from derdesk.desk.queries.portfolio import aggregation
from tests.support.devices import Mosquitto, wait_for
from tests.support.live import GENERATORS


def test_it_needs_no_source_and_no_connection(cli):
    ran = cli("watch", "--for", "0.1", "--json")
    assert (ran.code, ran.json["samples"], ran.json["rejected"]) == (0, 0, 0)
    assert cli("watch", "--for", "nan").code == 1


@pytest.mark.sqlite_file
def test_it_counts_and_another_process_sees_the_same_live_data(portfolio, cli, tmp_path):
    key = aggregation(portfolio, "DERA 1").id
    with Mosquitto(tmp_path) as broker:
        assert cli("telemetry", "add", broker.url).code == 0
        # `terminate` cannot be caught on Windows, so there the command has to run out.
        seconds = "20" if sys.platform == "win32" else "120"
        command = [sys.executable, "-m", "derdesk", "watch", "--for", seconds, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watch:
            try:
                wait_for(lambda: any(health.connected for health in live_picture(portfolio).sources.values()))
                for payload in (b"{", {"kw": 1}, {"time": "2020-01-01T00:00:00Z", "kw": 1}):
                    broker.publish(f"derdesk/{GENERATORS[0]}", payload)
                for account in (*GENERATORS[:3], GENERATORS[0], GENERATORS[3]):
                    broker.publish(f"derdesk/{account}", {"time": "2026-07-15T13:00:00Z", "kw": 250})
                wait_for(lambda: live_picture(portfolio).values[key].kw == 1000)
                beside = cli("watch", "--for", "0")
                assert "stands by" in beside.err
                assert cli("telemetry", "status", "DERA 1", "--json").json["aggregations"][0]["mw"] == 1
            finally:
                if sys.platform != "win32":
                    watch.terminate()
            out, err = watch.communicate()
    counts = json.loads(out)
    assert (watch.returncode, "Traceback" in err) == (0, False)
    assert (counts["samples"], counts["rejected"], counts["late"], counts["repeated"]) == (5, 2, 1, 1)
