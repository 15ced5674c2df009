from datetime import date

import pytest

from derdesk.base.errors import FileError
from derdesk.desk.offers.building import build_offers
from derdesk.desk.overrides.reporting import override_rows
from derdesk.desk.overrides.schedules import apply_schedule, read_schedule
from tests.support.offers import TOMORROW, eco_max

HEADER = "Aggregation,DER,Date,HE,Max kW\n"


@pytest.fixture
def load(portfolio, tmp_path):
    def import_text(text, encoding="utf-8"):
        (path := tmp_path / "limits.csv").write_text(text, encoding=encoding)
        apply_schedule(portfolio, schedule := read_schedule(portfolio, path))
        return schedule

    return import_text


def test_neighbouring_hours_join_and_a_second_import_changes_nothing(portfolio, load):
    build_offers(portfolio, TOMORROW)
    text = (
        HEADER
        + "DERA 1,DER1,7/16/2026,15,250\nDERA 1,DER1,7/16/2026,16,250\n"
        + "DERA 1,,7/16/2026,17,0\nDERA 1,,7/16/2026,18,\n"
    )
    assert len(load(text).added) == 2
    assert eco_max(portfolio)[13:18] == [4.0, 3.2, 3.2, 0, 4.0]
    again = load(text)
    assert (again.added, again.replaced, again.unchanged) == ([], [], 2)
    assert again.warnings == ["No limit was set for 1 row with no figure."]


def test_a_corrected_schedule_replaces_the_hours_it_restates(portfolio, load):
    build_offers(portfolio, TOMORROW)
    load(HEADER + "DERA 1,,2026-07-16,9,1000\nDERA 1,,2026-07-16,15,1000\n")
    load(HEADER + "DERA 1,,2026-07-16,15,2500\n")
    assert (eco_max(portfolio)[8], eco_max(portfolio)[14]) == (1.0, 2.5)


def test_a_european_excel_file_in_mw_with_start_and_end(portfolio, load):
    build_offers(portfolio, TOMORROW)
    text = "PECO limits\n\nAccount;From;To;Limit (MW);Reason\n"
    text += "1;16.07.2026 14:20;16.07.2026 16:00;0,25;Load shed\n"
    load(text, "utf-16")
    assert eco_max(portfolio)[13:17] == [4.0, 3.2, 3.2, 4.0]


def test_the_repeated_hour(portfolio, load):
    autumn = date(2026, 11, 1)
    build_offers(portfolio, autumn)
    schedule = load(
        HEADER + "DERA 1,,2026-11-01,2,1000\nDERA 1,,2026-11-01,2,2000\nDERA 2,,2026-11-01,2,500\n"
    )
    assert eco_max(portfolio, day=autumn)[:4] == [4.0, 1.0, 2.0, 4.0]
    assert eco_max(portfolio, "DERA 2", autumn)[:4] == [1.0, 0.5, 0.5, 1.0]
    assert schedule.warnings == ["Row 4 was used for both HE2s of 2026-11-01."]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("DERA 9,,2026-07-16,15,250", "no aggregation 'DERA 9'"),
        ("DERA 1,DER5,2026-07-16,15,250", "no DER in DERA 1 matches 'DER5'"),
        ("DERA 1,,2026-07-16,0,250", "not an hour ending"),
        ("DERA 1,,2026-07-16,15,-5", "-5 kW is not from 0"),
        ("DERA 1,,,15,5", "no usable date"),
        (",,2026-07-16,15,250", "names no aggregation"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_saved(portfolio, load, row, cause):
    with pytest.raises(FileError, match=f"limits.csv, row 3: .*{cause}"):
        load(f"{HEADER}DERA 1,,2026-07-16,14,250\n{row}\n")
    assert override_rows(portfolio) == []
