"""An import is atomic, repeatable and can be undone, and each reading remembers its file."""

from datetime import date

import numpy as np
import pytest

from derdesk.base.errors import CancelledError, FileError, InputError
from derdesk.base.progress import Progress
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.desk.meter.sent_data import correction_tasks, dismiss_corrections, mark_sent
from derdesk.desk.meter.source_files import source_files
from derdesk.desk.meter.storage import import_history, undo_import
from derdesk.desk.portfolio.edits import remove_ders
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import net_load, point_loads
from derdesk.market.alerts import Link
from derdesk.market.meter.options import ReadOptions
from tests.support.meter import TEMPLATE_HEADER, at, sites, template, write
from tests.support.portfolio import ids

START, END = at("2026-07-14 19:58"), at("2026-07-14 20:02")  # across midnight UTC


def bring(desk, folder, values, name="meter.csv", account="007", **options):
    path = write(folder, [TEMPLATE_HEADER, *template(account, "2026-07-14 19:58", values)], name)
    return import_meter_files(desk, [path], ReadOptions(**options))


def held(desk, account="007"):
    return [None if np.isnan(kw) else kw for kw in net_load(desk, [account], START, END, 1).kw[0].tolist()]


def counts(stored):
    return stored.added, stored.changed, stored.unchanged


def test_a_second_import_changes_nothing(desk, tmp_path):
    assert counts(bring(desk, tmp_path, [1, 2.5, 1 / 3, -4])) == (4, 0, 0)
    assert counts(bring(desk, tmp_path, [1, 2.5, 1 / 3, -4])) == (0, 0, 4)
    assert (held(desk), len(import_history(desk))) == ([1, 2.5, 1 / 3, -4], 1)


def test_a_correction_is_a_new_version_and_any_import_can_be_undone(desk, tmp_path):
    first = bring(desk, tmp_path, [1, 2, 3], "first.csv")
    second = bring(desk, tmp_path, ["", 2, 30, 40], "second.csv")
    assert (counts(second), held(desk)) == ((1, 1, 1), [1, 2, 30, 40])
    undo_import(desk, first.id)
    assert held(desk) == [None, 2, 30, 40]
    undo_import(desk, second.id)
    assert held(desk) == [None] * 4
    with pytest.raises(InputError, match="already been undone"):
        undo_import(desk, first.id)


def test_readings_remember_their_files(desk, tmp_path):
    for name, values in (("old.csv", [1, 2]), ("new.csv", [5, 6, 7]), ("late.csv", ["", "", "", 8])):
        bring(desk, tmp_path, values, name)
    assert source_files(desk, ["007"], START, END) == [
        (name, (tmp_path / name).read_bytes()) for name in ("new.csv", "late.csv")
    ]


def test_one_bad_file_or_a_cancel_stores_nothing(desk, tmp_path):
    good = write(tmp_path, [TEMPLATE_HEADER, *template("007", "2026-07-14 19:58", [1, 2])], "good.csv")
    bad = write(tmp_path, [TEMPLATE_HEADER, *template("008", "2026-07-14 19:58", [1, "x", 3])], "bad.csv")
    with pytest.raises(FileError, match=r"bad\.csv, row 3"):
        import_meter_files(desk, [good, bad])

    class CancelledWhileStoring(Progress):
        def report(self, text, done=0, total=0):
            self.cancelled = text.startswith("Storing")
            super().report(text, done, total)

    with pytest.raises(CancelledError):
        import_meter_files(desk, [good], progress=CancelledWhileStoring())
    assert (held(desk), import_history(desk)) == ([None] * 4, [])


def test_a_change_to_what_was_sent_raises_a_task_until_it_is_put_right(desk, tmp_path):
    link = Link("compliance", {"record": 4})
    bring(desk, tmp_path, [1, 2, 3, 4])
    mark_sent(desk, ["007"], START, at("2026-07-14 20:00"), 1, link)
    bring(desk, tmp_path, [1, 2, 3, 44])
    assert correction_tasks(desk) == []
    correction = bring(desk, tmp_path, [1, 22])
    assert ([task.link for task in correction_tasks(desk)], "already sent" in correction.warnings[-1]) == (
        [link],
        True,
    )
    undo_import(desk, correction.id)
    assert correction_tasks(desk) == []
    bring(desk, tmp_path, [11])
    mark_sent(desk, ["007"], START, END, 1, link)
    assert correction_tasks(desk) == []
    bring(desk, tmp_path, [111])
    assert (dismiss_corrections(desk), correction_tasks(desk)) == (1, [])


def test_dropped_zeros_are_matched_only_if_one_account_fits(desk, tmp_path):
    accounts = (("007", "PECO"), ("08", "PECO"), ("008", "PPL"))
    import_portfolio(desk, sites(tmp_path, *({"account": number, "edc": edc} for number, edc in accounts)))
    stored = bring(desk, tmp_path, [1, 2], account="7")
    assert (held(desk)[:2], "7 as 007" in stored.warnings[0]) == ([1, 2], True)
    with pytest.raises(InputError, match="8 could be 0"):
        bring(desk, tmp_path, [1, 2], account="8")


def test_a_comed_sites_file_is_in_central_time(desk, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "0123456", "zone": "COMED"}))
    path = write(tmp_path, ["Time,kW", "2026-07-14 18:58,1", "2026-07-14 18:59,2"], "usage_0123456.csv")
    import_meter_files(desk, [path])
    assert held(desk, "0123456") == [1, 2, None, None]


@pytest.mark.parametrize(
    ("header", "values", "options", "net"),
    [
        ("kW", [400, -1], {}, [-400, 1]),
        ("kW", [400, -1], {"generation": False}, [400, -1]),
        ("Generation kW", [400, -1], {}, [-400, 1]),
        ("Net kW", [-400, 1], {}, [-400, 1]),
        ("Net kW", [400, 300], {}, [-400, -300]),
    ],
)
def test_in_front_of_the_meter_generation_is_positive(portfolio, tmp_path, header, values, options, net):
    path = write(
        tmp_path, [f"Time,{header}", *(f"2026-07-14 19:5{8 + n},{kw}" for n, kw in enumerate(values))]
    )
    import_meter_files(portfolio, [path], ReadOptions(account="00000000001", **options))
    assert held(portfolio, "00000000001")[:2] == net


def test_a_site_with_only_an_offer_doubts_a_thousandfold_unit(desk, tmp_path):
    import_portfolio(desk, write(tmp_path, ["der,account,max_offer_kw", "Store,007,100"], "sites.csv"))
    assert "1,230 times the site's max offer" in bring(desk, tmp_path, [123_000, 100_000]).warnings[0]
    assert not [each for each in bring(desk, tmp_path, [9_000, 8_000]).warnings if "max offer" in each]


def test_the_gap_at_a_registers_reset_is_explained(desk, tmp_path):
    rows = (f"007,2026-07-14 0{hour}:00,{kwh}" for hour, kwh in enumerate([99_750, 99_850, 99_960, 60, 170]))
    path = write(tmp_path, ["Account,Time,Register reading (kWh)", *rows])
    assert "cumulative" in plan_meter_import(desk, [path]).questions
    stored = import_meter_files(desk, [path], ReadOptions(cumulative=True))
    assert stored.added == 3
    assert "02:00 EPT, as at a reset" in " ".join(stored.warnings)


def test_readings_far_beyond_the_ders_size_are_warned_of_until_scaled(desk, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "max_load_kw": 500}))
    assert "800 times the DER's size" in bring(desk, tmp_path, [400_000, 300_000]).warnings[0]
    assert (bring(desk, tmp_path, [400_000, 300_000], scale=0.001).warnings, held(desk)[:2]) == (
        [],
        [400, 300],
    )


def test_a_generators_readings_are_output_even_after_it_is_removed(portfolio):
    remove_ders(portfolio, ids(portfolio, "DER1"))
    lines = ["Start,kW", *(f"2026-07-14T{hour:02}:00-04:00,650" for hour in range(24))]
    path = write(portfolio.db.path.parent, lines)
    import_meter_files(portfolio, [path], ReadOptions(account="00000000001"))
    loads = net_load(portfolio, ["00000000001"], at("2026-07-14T08:00"), at("2026-07-14T09:00"), 60)
    assert loads.kw.tolist() == [[-650]]


def test_a_removed_ders_submeter_is_still_output_and_still_taken_from_its_site(desk, tmp_path):
    site = {"account": "007", "resource_type": "btmg", "technology": "generator"}
    import_portfolio(desk, sites(tmp_path, {**site, "submeter": "S1"}, {**site, "submeter": ""}))
    remove_ders(desk, ids(desk, "Mill 1"), date(2026, 7, 14))
    for meter, kw in (("site", -900), ("S1", 400)):
        lines = ["Start,kW", *(f"2026-07-14T{hour:02}:00-04:00,{kw}" for hour in range(24))]
        import_meter_files(desk, [write(tmp_path, lines)], ReadOptions(account="007", meter=meter))
    loads = point_loads(desk, ["007", "007 submeter S1"], at("2026-07-14T08:00"), at("2026-07-14T09:00"), 60)
    assert loads.kw.tolist() == [[-500], [-400]]
