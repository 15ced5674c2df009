import numpy as np

from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.queries.loads import net_load
from tests.support.meter import at, write


def download(folder, name, service, values):
    rows = [f"2026-07-14,{hour:02}:00,{hour:02}:59,{value}" for hour, value in enumerate(values)]
    head = ["Account Number,0077", f"Service,Service {service}", "", "DATE,START TIME,END TIME,USAGE (kWh)"]
    return write(folder, [*head, *rows], name)


def stored_kw(desk):
    return net_load(desk, ["0077"], at("2026-07-14 00:00"), at("2026-07-14 03:00"), 60).kw[0]


def test_a_file_for_each_meter_adds_up_and_a_gap_in_one_is_a_gap(desk, tmp_path):
    paths = [download(tmp_path, "in.csv", 2, [5, 6, 7]), download(tmp_path, "out.csv", 3, [-1, "", -3])]
    assert any("added together" in text for text in import_meter_files(desk, paths).warnings)
    np.testing.assert_array_equal(stored_kw(desk), [4, np.nan, 4])
    again = import_meter_files(desk, paths)
    assert (again.added, again.changed) == (0, 0)


def test_of_two_files_for_one_meter_the_later_counts_with_a_warning(desk, tmp_path):
    paths = [download(tmp_path, "a.csv", 2, [5, 6, 7]), download(tmp_path, "b.csv", 2, [5, 8, 7])]
    assert any(text.startswith("a.csv: A later file") for text in import_meter_files(desk, paths).warnings)
    assert stored_kw(desk).tolist() == [5, 8, 7]


def test_files_that_agree_need_no_warning(desk, tmp_path):
    paths = [download(tmp_path, "a.csv", 2, [5, 6]), download(tmp_path, "b.csv", 2, [5, 6, 7])]
    assert import_meter_files(desk, paths).warnings == []
