"""The operator's log, the handover sheet and customers' event reports, by command."""

import csv
import shutil
import subprocess
from datetime import timedelta

import pytest

from derdesk.desk.alarms import raise_alarm, sync_alarms
from derdesk.desk.live.orders import arm_many, order_many
from derdesk.desk.live.sources import add_source
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.overrides.actions import add_override, end_override
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.shift.handover import read_handover
from derdesk.market.alerts import Alarm, Severity
from derdesk.market.clock import parse_instant
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.overrides import Override, OverrideReason
from tests.support.compliance import entered
from tests.support.notices import add_sites, call_event, write_sites
from tests.support.rig import NOW


def pages_of(path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True).stdout
    return text.decode().split("\f")[:-1]


def add_customers(desk, folder, customers, name="Site"):
    path = write_sites(folder / "sites.csv", len(customers))
    rows = list(csv.reader(path.read_text().replace("Site", name).splitlines()))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [*row, each] for row, each in zip(rows, ["customer", *customers], strict=True)
        )
    import_portfolio(desk, path)


def test_the_handover_says_what_is_running_armed_limited_and_due(desk, tmp_path, cli):
    desk.clock.set(parse_instant(NOW), speed=0)  # each command's clock starts there
    add_sites(desk, tmp_path)
    assert cli("shift", "handover", "--json").json["running"] == []
    entered(desk, "sr", "2026-07-14T15:00", target_kw=100, name="North")
    add_source(desk, "mqtt://127.0.0.1:1")
    arm_many(desk, ["North"])
    order_many(desk, {"North": 120}, 30)
    call_event(desk, 150)
    common = {"aggregation_id": aggregation(desk, "North").id, "reason": next(iter(OverrideReason))}
    add_override(desk, Override(start=desk.now(), max_kw=250, **common))
    later = add_override(desk, Override(start=desk.now() + timedelta(hours=2), max_kw=77, **common))
    end_override(desk, later.override.id)
    assert cli("shift", "note", "PECO rang about <feeder> 12").code == 0
    assert cli("shift", "note", " ").code != 0
    sheet = cli("shift", "handover", "--out", tmp_path / "sheet.pdf", "--json").json
    event, order = sheet["running"]
    assert event.startswith("SR event, North") and "150 kW" in event and order.endswith("120 kW")
    assert sheet["armed"] == ["North"]
    assert len(sheet["limited"]) == 1 and "at most 250 kW" in sheet["limited"][0]
    assert any(line.startswith("Thu 16 Jul 2026") for line in sheet["due"])  # two business days
    assert [each["text"] for each in cli("shift", "log", "--json").json["entries"]] == [
        "PECO rang about <feeder> 12"
    ]
    assert "PECO rang about <feeder> 12" in pages_of(tmp_path / "sheet.pdf")[0]


def test_each_customer_gets_one_page_with_nothing_of_another(desk, tmp_path, cli):
    add_customers(desk, tmp_path, ["Acme & Co", "Acme & Co", "Birch Mills", ""])
    event_id = entered(desk, "sr", "2026-07-14T15:00", target_kw=333, name="North", reduced_kw=87)
    saved = cli("shift", "reports", event_id, "--out", tmp_path / "out", "--json").json["reports"]
    [acme], [birch], [alone] = (pages_of(each["path"]) for each in saved)
    assert "fell by 87.0 kW at 2 sites" in acme and "Site 2" in acme and "Acme & Co" in acme
    assert not [word for word in ("Birch", "Site 3", "Site 4", "00000000003", "North", "333") if word in acme]
    assert not [word for word in ("Acme", "Site 1", "Site 2", "Site 4", "87.0") if word in birch]
    assert "Event report: Site 4" in alone


def test_many_long_names_still_make_one_page_and_a_gap_is_no_zero(desk, tmp_path, cli):
    add_customers(desk, tmp_path, ["WIDE NAME " * 9] * 12, name="WAREHOUSE NUMBER " * 4)
    bare = entered(desk, "sr", "2026-07-13T15:00", target_kw=100, name="North")
    full = entered(desk, "sr", "2026-07-14T15:00", target_kw=100, name="North", reduced_kw=87)
    for event_id, words in ((bare, "Not measured yet: 12 sites"), (full, "5 other sites")):
        [saved] = cli("shift", "reports", event_id, "--out", tmp_path, "--json").json["reports"]
        [page] = pages_of(saved["path"])
        assert words in page and ("fell by" in page) == (event_id == full)
    assert "has not ended" in cli("shift", "reports", call_event(desk).id, "--out", tmp_path).err


def test_the_handover_lists_awards_to_come_and_puts_the_nights_trouble_before_news(portfolio):
    desk, hour = portfolio, timedelta(hours=1)
    desk.clock.set(start := parse_instant(NOW), speed=0)
    common = {
        "aggregation_id": aggregation(desk, "DERA 1").id,
        "product": AwardProduct.ENERGY,
        "day_ahead": True,
    }
    hours_mw = {-1: 2.0, 2: 0.5, 3: 0.9, 4: 0.0, 5: 1.0}
    save_awards(desk, [Award(start=start + n * hour, mw=mw, **common) for n, mw in hours_mw.items()])
    raise_alarm(desk, Alarm(key="news", text="News.", severity=Severity.INFO))
    sync_alarms(desk, "night:", [Alarm(key="night:1", text="Short.", severity=Severity.ERROR)])
    sync_alarms(desk, "night:", [])
    parts, day = read_handover(desk).parts, "Wed 15 Jul 2026"
    assert parts["coming"] == [
        f"Energy award, DERA 1, {day} 11:00 until {day} 13:00: 500 to 900 kW; not armed",
        f"Energy award, DERA 1, {day} 14:00 until {day} 15:00: 1,000 kW; not armed",
    ]
    assert parts["alarms"][0] == f"{day} 09:00: Short. (Over at 09:00.)"
