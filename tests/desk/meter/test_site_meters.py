"""Readings belong to a meter: several add up, an absent one is a gap, and a submeter stands apart."""

import gzip
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from derdesk.base.errors import FileError
from derdesk.desk.compliance.data_requests import data_requests
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.desk import Desk
from derdesk.desk.meter.area import AREA
from derdesk.desk.meter.coverage import survey_coverage
from derdesk.desk.meter.estimates import preview_estimate, store_estimate
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.meter.sent_data import correction_tasks, mark_sent
from derdesk.desk.meter.source_files import source_files
from derdesk.desk.meter.storage import undo_import
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import der_loads, net_load
from derdesk.desk.queries.portfolio import ders, find_der
from derdesk.market.alerts import Link
from derdesk.market.clock import HOUR
from derdesk.market.meter.estimates import EstimationMethod
from derdesk.market.meter.options import ReadOptions
from tests.formats import stored_file
from tests.support.compliance import COLD_STORE, MILL, entered
from tests.support.files import CASES
from tests.support.meter import at, meter_file, sites, store

JULY_13, JULY_14 = "2026-07-13 00:00", "2026-07-14 00:00"


@pytest.fixture
def bring(desk, tmp_path):
    def import_file(number, values, first=JULY_14, minutes=60, account="007", **options):
        path = meter_file(tmp_path, number, values, first, minutes, account)
        return import_meter_files(desk, [path], ReadOptions(**options))

    return import_file


def load(desk, first=JULY_14, hours=2, account="007"):
    kw = net_load(desk, [account], at(first), at(first) + hours * HOUR, 60).kw[0]
    return [None if np.isnan(each) else each for each in kw.tolist()]


def said(stored, words):
    return any(words in warning for warning in stored.warnings)


def test_the_case_of_a_second_meter_imported_by_itself(desk):
    for name in ("second_meter_a_first.csv", "second_meter_a.csv"):
        stored = import_meter_files(desk, [CASES / "meter" / name])
    assert (stored.added, stored.changed, said(stored, "added together")) == (24, 0, True)
    assert sum(load(desk, hours=24, account="5550001234")) == pytest.approx(380.9)


def test_a_correction_and_an_undo_touch_one_meter_only(desk, bring):
    bring("M1", [10, 20])
    second = bring("M2", [1, 2])
    corrected = bring("m-1", [10, 30])
    assert (corrected.changed, corrected.unchanged, load(desk)) == (1, 1, [11, 32])
    assert len(source_files(desk, ["007"], at(JULY_14), at(JULY_14) + HOUR)) == 2
    undo_import(desk, corrected.id)
    assert load(desk) == [11, 22]
    undo_import(desk, second.id)
    assert load(desk) == [10, 20]


def test_an_absent_meter_is_a_named_gap_from_its_first_day_on_and_not_before(desk, bring, cli):
    bring("M1", [5] * 72, "2026-07-12 00:00")
    bring("M2", [1] * 23, "2026-07-13 01:00")
    assert load(desk, "2026-07-12 23:00", 3) == [5, None, 6]
    assert load(desk) == [None, None]
    assert cli("meter", "coverage", "--json").json["locations"][0]["missing_meters"] == ["M2"]
    gaps = survey_coverage(desk, ["007"], date(2026, 7, 14), date(2026, 7, 14)).findings
    assert [(each.meter, each.intervals, each.detail) for each in gaps] == [
        ("M2", 24, "No readings from meter M2.")
    ]


def test_meters_of_different_interval_lengths_add_up(desk, bring):
    bring("M1", [1] * 12, minutes=10)
    bring("M2", [2, 4, 6, 8] * 2, minutes=15)
    assert load(desk) == [6, 6]
    bring("M3", [100, 200])
    assert load(desk) == [106, 206]


def test_a_listed_meter_is_missing_before_it_is_ever_read(desk, bring, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "meter_number": "M1; M2"}))
    assert said(bring("M1", [10, 20]), "007 meter M2: Its readings are still missing")
    assert net_load(desk, ["007"], at(JULY_14), at(JULY_14) + HOUR, 60).lacking == {"007": ("M2",)}
    bring("", [1, 2], meter="M2")
    assert load(desk) == [11, 22]


def test_a_portals_name_for_the_only_listed_meter_is_taken_for_it(desk, bring, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "meter_number": "88123"}))
    assert said(bring("S5", [10, 20]), "listed as 88123")
    assert load(desk) == [10, 20]


def test_a_file_with_no_meter_is_the_total_and_the_newer_counts(desk, bring):
    bring("M1", [10, 20])
    assert (bring("", [11, 20]).warnings, load(desk)) == ([], [11, 20])
    assert (bring("M1", [10, 20]).changed, load(desk)) == (1, [10, 20])
    bring("M2", [1, 2])
    assert said(bring("", [50, 60]), "names no meter, and account 007 has M1 and M2")
    assert load(desk) == [50, 60]
    assert bring("", [51, 60], meter="site").warnings == []


def test_a_meter_that_takes_the_place_of_a_total_says_so(desk, bring):
    store(desk, JULY_14, 60, [11, 22])
    assert said(bring("M1", [10, 20]), "Readings of the whole site are held")


def test_an_estimate_of_the_site_lasts_until_the_absent_meter_arrives(desk, bring):
    bring("M1", [10, 20, 30])
    bring("M2", [2, "", 4])
    store_estimate(
        desk,
        preview_estimate(
            desk, ["007"], at(JULY_14), at(JULY_14) + 3 * HOUR, 60, EstimationMethod.INTERPOLATION
        ),
    )
    assert load(desk, hours=3) == [12, 23, 34]
    bring("M2", [2, 9, 4])
    loads = net_load(desk, ["007"], at(JULY_14), at(JULY_14) + 3 * HOUR, 60)
    assert (loads.kw.tolist(), loads.estimated.any()) == ([[12, 29, 34]], False)


@pytest.mark.parametrize("listed", ["", "OLD1", "NEW2"])
def test_an_exchanged_meter_hands_over_where_its_readings_end(desk, bring, tmp_path, listed):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "meter_number": listed}))
    bring("OLD1", [5] * 11, JULY_13)
    assert said(bring("NEW2", [7] * 14, "2026-07-13 12:00"), "replaced that meter")
    assert (load(desk, "2026-07-13 10:00", 3), load(desk)) == ([5, None, 7], [7, 7])


def test_a_last_day_ends_a_removed_meters_gaps_and_raises_the_task_to_resend(desk, bring, tmp_path, cli):
    import_portfolio(desk, sites(tmp_path, {"account": "007"}))
    bring("M1", [5] * 26, JULY_13)
    bring("M2", [1] * 24, JULY_13)
    mark_sent(desk, ["007"], at(JULY_14), at(JULY_14) + HOUR, 60, Link("meter"))
    assert load(desk) == [None, None]
    listed = cli("meter", "meters", "007", "--meter", "M2", "--last-day", "2026-07-13", "--json").json
    assert {each["number"]: each["last_day"] for each in listed["meters"]} == {"M1": None, "M2": "2026-07-13"}
    assert (load(desk, "2026-07-13 23:00"), len(correction_tasks(desk))) == ([6, 5], 1)
    assert said(bring("M2", [9, 9]), "after its last day")
    assert load(desk) == [5, 5]


def test_the_record_and_the_request_name_the_absent_meter(portfolio, bring):
    desk, first = portfolio, "2026-07-14 14:00"
    save_record(desk, replace(find_der(desk, "Mill"), meter_number="M1; M2"), date.min)
    event_id = entered(desk, "secr", "2026-07-14T15:00")
    shed = [2000] * 65 + [1400] * 85
    store(desk, first, 1, [500] * 150, COLD_STORE)
    bring("M1", shed, first, 1, MILL)
    record = record_by_id(desk, event_id)
    assert (record.verdict, record.lacking.endswith("(meter M2)")) == ("insufficient_data", True)
    assert "(meter M2)" in data_requests(desk)[0].text
    bring("M2", shed, first, 1, MILL)
    record = record_by_id(desk, event_id)
    assert (record.verdict, record.measure.reduction_kw) == ("pass", 1200)


@pytest.fixture
def solar_site(desk, tmp_path):
    solar = {"resource_type": "btmg", "technology": "solar", "submeter": "PV9"}
    import_portfolio(desk, sites(tmp_path, {"account": "007", "submeter": ""}, {"account": "007", **solar}))


def measured(desk):
    loads = der_loads(desk, ders(desk), at(JULY_14), at(JULY_14) + 2 * HOUR, 60)
    return dict(zip(loads.accounts, np.nan_to_num(loads.kw, nan=-999).tolist(), strict=True))


def test_a_submeter_measures_its_der_and_is_never_added_to_the_site(desk, solar_site, bring, cli, tmp_path):
    bring("M1", [70, 60])
    assert measured(desk) == {"007": [-999, -999], "007 submeter PV9": [-999, -999]}
    assert cli("meter", "import", meter_file(tmp_path, "", [30, 40], account=""), "--meter", "PV9").code == 0
    assert load(desk) == [70, 60]
    assert measured(desk) == {"007": [100, 100], "007 submeter PV9": [-30, -40]}
    covered = cli("meter", "coverage", "--json").json["locations"]
    assert [(each["account"], each["measured_hours"]) for each in covered] == [
        ("007", 2),
        ("007 submeter PV9", 2),
    ]


def test_a_submeters_readings_stay_apart_when_the_portfolio_drops_it(desk, solar_site, bring):
    bring("M1", [70, 60])
    bring("PV9", [30, 40])
    save_record(desk, replace(find_der(desk, "Mill 2"), submeter=""), date.min)
    assert load(desk) == [70, 60]


def test_readings_that_came_first_leave_the_site_once_their_meter_is_a_submeter(desk, bring, request):
    bring("M1", [70, 60])
    bring("PV9", [-30, -40])
    request.getfixturevalue("solar_site")
    assert (load(desk), measured(desk)["007 submeter PV9"]) == ([70, 60], [-30, -40])


def test_one_number_for_a_file_of_several_meters_is_refused(desk, tmp_path):
    path = meter_file(tmp_path, "M1", [1, 2])
    path.write_text(path.read_text() + path.read_text().partition("\n")[2].replace("M1", "M2"))
    with pytest.raises(FileError, match="several meters"):
        import_meter_files(desk, [path], ReadOptions(meter="M1"))
    import_meter_files(desk, [path], ReadOptions(meters={"M2": "M7"}))
    assert load(desk) == [2, 4]


def test_two_edcs_with_one_account_number_are_warned_of_everywhere(desk, bring, tmp_path):
    import_portfolio(
        desk, sites(tmp_path, {"account": "007", "edc": "PECO"}, {"account": "007", "edc": "PPL"})
    )
    assert said(bring("", [1, 2]), "different EDCs")
    assert (
        survey_coverage(desk, ["007"], date(2026, 7, 14), date(2026, 7, 14)).findings[0].fault
        == "shared_account"
    )
    assert [task.title for task in AREA.tasks(desk)] == [
        "PECO and PPL sites share the readings of account 007"
    ]


@pytest.mark.sqlite_file
@pytest.mark.parametrize("is_undone", [False, True])
def test_format_1_readings_count_after_the_upgrade_unless_undone(tmp_path, is_undone):
    (path := tmp_path / "old.db").write_bytes(gzip.decompress(stored_file(1).read_bytes()))
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("UPDATE meter_imports SET undone_at = ?", [1 if is_undone else None])
        added = dict(old.execute("SELECT id, added FROM meter_imports"))
    with Desk(path) as desk:
        span = at("2026-06-01 00:00"), at("2026-07-16 00:00")
        hours = net_load(desk, [MILL, COLD_STORE], span[0], at("2026-07-15 00:00"), 60)
        minutes = net_load(desk, [MILL, COLD_STORE], *span, 1)
    counts = [np.count_nonzero(~np.isnan(each.kw)) for each in (hours, minutes)]
    assert counts == ([0, 0] if is_undone else [added[2], added[3]])
