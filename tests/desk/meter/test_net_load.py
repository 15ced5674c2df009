"""Net load from whatever is held: never counted twice, never finer than it was measured."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from derdesk.base.errors import FileError, InputError
from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.queries.loads import net_load
from derdesk.market.readings import Readings
from derdesk.store.packed_readings import pack, unpack
from tests.support.files import CASES
from tests.support.meter import TEMPLATE_HEADER, at, store, template, write

START, END = at("2026-07-14 10:00"), at("2026-07-14 13:00")
GAP = np.nan


def hourly(desk):
    return net_load(desk, ["007"], START, END, 60).kw[0]


def bring(desk, folder, header, *rows):
    lines = [f"007,2026-07-14 {10 + hour}:00,{cells}" for hour, cells in enumerate(rows)]
    import_meter_files(desk, [write(folder, [f"Account,Time,{header}", *lines])])


def test_finer_readings_are_averaged_and_a_part_hour_is_a_gap(desk):
    store(desk, "2026-07-14 10:00", 15, [1, 2, 3, 6, 4, 4, None, 4])
    assert_array_equal(hourly(desk), [3, GAP, GAP])


def test_hourly_readings_never_pass_for_minutes(desk, tmp_path):
    bring(desk, tmp_path, "kW", 5, 6, 7)
    assert np.isnan(net_load(desk, ["007"], START, END, 1).kw).all()
    with pytest.raises(FileError, match="60-minute readings, which cannot stand for 1-minute"):
        file_net_load(tmp_path / "meter.csv", minutes=1)


def test_the_hourly_meter_comes_first_and_minutes_fill_its_gaps(desk):
    store(desk, "2026-07-14 10:00", 60, [5, None, 7])
    store(desk, "2026-07-14 10:00", 1, [9] * 180)
    assert_array_equal(hourly(desk), [5, 9, 7])


def test_net_is_used_once_beside_import_and_export(desk, tmp_path):
    bring(desk, tmp_path, "Import kWh,Export kWh,Net kWh", "5,1,4", "0,3,", "2,,")
    assert_array_equal(hourly(desk), [4, -3, GAP])


def test_import_and_export_may_come_in_separate_files_and_the_newest_counts(desk, tmp_path):
    bring(desk, tmp_path, "Usage kWh", 9, 9, 9)
    bring(desk, tmp_path, "Export kWh", 1, 2)
    assert_array_equal(hourly(desk), [9, 9, 9])
    bring(desk, tmp_path, "Import kWh", 5, 5)
    assert_array_equal(hourly(desk), [4, 3, 9])


def test_a_file_gives_each_site_its_row():
    loads = file_net_load(CASES / "secr-two-sites.csv")
    assert (len(loads.accounts), loads.minutes, loads.start) == (2, 1, at("2026-07-15 14:33"))
    assert loads.kw[0, 0] == 4000


@pytest.mark.parametrize(
    "lines",
    [
        [
            TEMPLATE_HEADER,
            *template("0011", "2026-07-14 10:00", [1, 2]),
            *template("0022", "2026-07-14 10:00", ["", ""]),
        ],
        ["Time,0011 kW,0022 kW", "2026-07-14 10:00,1,", "2026-07-14 10:01,2,"],
    ],
)
def test_a_site_with_no_values_is_a_gap_in_the_total(tmp_path, lines):
    loads = file_net_load(write(tmp_path, lines))
    assert (loads.accounts, loads.warnings) == (("0011", "0022"), ("0022: The file has no values for it.",))
    assert np.isnan(loads.total_kw).all()


def test_two_registrations_in_one_file_are_said(tmp_path):
    rows = [row for number in (7, 8) for row in template(f"0{number}", "2026-07-14 10:00", [1, 2], number)]
    assert "registrations 7 and 8" in file_net_load(write(tmp_path, [TEMPLATE_HEADER, *rows])).warnings[0]


def test_an_absurd_span_is_refused(desk):
    with pytest.raises(InputError, match="shorter span"):
        net_load(desk, ["007"], at("1990-01-01"), at("2190-01-01"), 1)


@given(
    st.dictionaries(st.integers(0, 1439), st.tuples(st.floats(-1e9, 1e9), st.integers(0, 7)), min_size=1),
    st.sampled_from([0, 3, 4, 6, 20]),
)
def test_packing_loses_nothing(by_minute, decimals):
    minutes = sorted(by_minute)
    kw, quality = (
        np.array([round(by_minute[m][0], decimals) for m in minutes]),
        np.array([by_minute[m][1] for m in minutes], np.uint8),
    )
    readings = Readings(1, np.array(minutes) * 60, kw, quality)
    back, _ = unpack(list(pack(readings, sorted({0, len(kw) // 2, len(kw)}))), 1)
    assert (back.start_s.tolist(), back.quality.tolist()) == (readings.start_s.tolist(), quality.tolist())
    assert back.kw.tolist() == pytest.approx(kw.tolist(), abs=1e-9, rel=1e-15)
