from datetime import date

import pytest

from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.registration.tasks import registration_tasks
from derdesk.market.calendar import deadline
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import MeasurementMethod
from tests.support.capacity import commit_aggregations
from tests.support.load_management import PEAK_DAYS, enroll, write_winter_file
from tests.support.portfolio import change, write_csv


def test_the_worked_example_is_nominated_and_valued(desk, cli):
    enroll(desk, sites=2)
    found = cli("load-management", "nominate", "Peak Sites", "--delivery-year", "2026/27", "--json").json
    assert (found["summer_kw"], found["winter_kw"], found["annual_kw"]) == (1160, 1087.8, 1087.8)
    assert [(site["summer_kw"], site["winter_kw"]) for site in found["sites"]] == [(580, 543.9)] * 2
    assert float(found["annual_dollars"]) == pytest.approx(1.0878 * 0.69 * 329.17 * 365, abs=0.01)
    assert cli("capacity", "value", "Peak Sites", "--json").json["ucap_kw"] == pytest.approx(1087.8 * 0.69)


def nominate(cli, year, name="Peak Sites"):
    return cli("load-management", "nominate", name, "--delivery-year", year, "--json").json


def wpl(cli, path, year, *more, days=PEAK_DAYS):
    options = [word for day in days for word in ("--day", day)]
    return cli("load-management", "wpl", path, "--delivery-year", year, *options, *more, "--json")


def test_a_list_of_sites_is_nominated_with_each_years_figures(cli, tmp_path):
    site = {"aggregation": "Peak Sites", "model": "load_management", "edc": "PECO", "zone": "PECO"}
    site |= {"measurement_method": "GLD", "capacity_loss_factor": 1.05, "winter_peak_load_kw": 500}
    rows = [
        site | {"der": "A", "account": "1", "plc_kw": 400, "summer_gld_kw": 390, "winter_gld_kw": 100},
        site | {"der": "B", "account": "2", "plc_kw": 900, "summer_gld_kw": 200, "winter_gld_kw": 600},
    ]
    assert cli("portfolio", "import", write_csv(tmp_path / "a.csv", rows)).code == 0
    rows[0]["plc_kw"] = 300
    assert (
        cli("portfolio", "import", write_csv(tmp_path / "b.csv", rows), "--delivery-year", "2027/28").code
        == 0
    )
    unknown = nominate(cli, "2026/27")
    assert (unknown["summer_kw"], unknown["winter_kw"], unknown["annual_kw"]) == (400 + 210, None, None)
    assert "weather factor" in unknown["warnings"][0]
    for year, factor, code in (("2026/27", 1.02, 0), ("2027/28", 0.9, 0), ("2027/28", 102, 1)):
        assert (
            cli("load-management", "zone", "pe", "--delivery-year", year, "--weather-factor", factor).code
            == code
        )
    found = [nominate(cli, year) for year in ("2026/27", "2027/28")]
    assert [(each["summer_kw"], each["winter_kw"], each["annual_kw"]) for each in found] == [
        (610, 105 + 535.5, 610),
        (510, 105 + 472.5, 510),
    ]


def test_winter_peak_load_under_both_rules(desk, cli, tmp_path):
    enroll(desk)
    path = write_winter_file(tmp_path / "winter.csv")
    found = wpl(cli, path, "2026/27", "--save").json
    assert found["winter_peak_load_kw"] == 912.5
    assert [(day["hour"], day["dropped"]) for day in found["days"]] == [(18, False)] * 4 + [(18, True)]
    assert not any("PJM takes" in warning for warning in found["warnings"])
    assert nominate(cli, "2026/27")["winter_kw"] == pytest.approx((912.5 * 1.02 - 400) * 1.05)
    assert nominate(cli, "2027/28")["winter_kw"] == 543.9
    later = wpl(cli, path, "2027/28").json
    assert later["winter_peak_load_kw"] == (700 + 720 + 690 + 710) / 4
    assert "winter of 2025/26" in later["warnings"][0]


@pytest.mark.parametrize(
    ("file", "days", "said"),
    [
        ({"skip": ("2025-01-17", 10)}, PEAK_DAYS, "Hours are missing"),
        ({"peaks": (900, 950, 20, 20, 20), "means": (700, 720, 15, 15, 15)}, PEAK_DAYS, "3 days are too low"),
        ({}, [*PEAK_DAYS[:4], PEAK_DAYS[0]], "4 different days"),
    ],
)
def test_no_winter_peak_load_is_guessed(cli, tmp_path, file, days, said):
    ran = wpl(cli, write_winter_file(tmp_path / "winter.csv", **file), "2026/27", days=days)
    assert (ran.code, said in ran.err) == (1, True), ran.err


def test_zones_are_set_against_their_commitments(desk, cli):
    enroll(desk, sites=2)
    drop = {"measurement_method": MeasurementMethod.GLD, "summer_gld_kw": 200.0, "winter_gld_kw": 200.0}
    enroll(desk, "North", first_account=8001, edc="PPL", zone="PPL", **drop)
    commit_aggregations(desk, "East", ["Peak Sites"], 800)
    peco, ppl = cli("load-management", "zones", "--delivery-year", "2026/27", "--json").json["zones"]
    assert (peco["committed_kw"], peco["spare_kw"]) == (800, pytest.approx(1087.8 * 0.69 - 800))
    assert (ppl["spare_kw"], ppl["uncommitted"]) == (pytest.approx(210 * 0.69), ["North"])


def test_rolling_forward_carries_levels_and_lists_the_rest(desk, cli, monkeypatch):
    enroll(desk, sites=3)
    change(desk, "Site 7003", contract_end=date(2027, 5, 31))
    first, second, _ = (der.site_id for der in aggregation(desk, "Peak Sites").ders)
    set_year_figures(desk, DeliveryYear(2026), {first: {"summer_fsl_kw": 200.0}}, "This year")
    own = {"plc_kw": 1200.0, "winter_peak_load_kw": 900.0}
    set_year_figures(desk, DeliveryYear(2027), {second: own}, "Next year")
    before = nominate(cli, "2026/27")
    monkeypatch.setattr(desk, "today", lambda: date(2027, 1, 4))
    [task] = registration_tasks(desk)
    assert (task.title, task.due) == ("Roll load management forward to 2027/28", deadline(date(2027, 5, 15)))

    roll = ("load-management", "roll", "--delivery-year", "2027/28", "--json")
    planned, rolled = cli(*roll, "--dry-run").json, cli(*roll).json
    assert planned | {"created": True} == rolled
    assert [(note["site"], note["text"][:24], note["needs_action"]) for note in rolled["notes"]] == [
        ("Site 7003", "Left out: its contract e", True),
        ("Site 7001", "PLC: 2027/28 has none of", True),
        ("Site 7001", "Winter peak load: 2027/2", True),
        ("Site 7002", "PLC: 1,000 to 1,200 kW.", False),
    ]
    assert [site["summer_kw"] for site in nominate(cli, "2027/28", "Peak Sites 2027/28")["sites"]] == [
        790,
        780,
    ]
    assert nominate(cli, "2026/27") == before
    assert nominate(cli, "2027/28")["sites"] == []
    assert cli("registration", "check").code == 0
    assert "already in Peak Sites 2027/28" in cli(*roll).err
    assert [task.title for task in registration_tasks(desk)] == ["Submit for 2027/28: Peak Sites 2027/28"]


def test_peak_days_are_remembered_and_no_figure_is_replaced_unsaid(desk, cli, tmp_path):
    enroll(desk)
    path = write_winter_file(tmp_path / "winter.csv")
    assert wpl(cli, path, "2026/27", "--save", "--only-missing").json["saved"] == 0
    assert nominate(cli, "2026/27")["winter_kw"] == 543.9
    assert "7001 (900 kW by 912.5)" in wpl(cli, path, "2026/27", "--save", days=()).json["warnings"][-1]
    assert "5 winter peak days" in wpl(cli, path, "2027/28", days=()).err


@pytest.mark.parametrize(("shed_kw", "warned"), [(200.0, True), (560.0, False), (None, False)])
def test_the_check_warns_of_a_nomination_far_above_the_max_offer(desk, cli, shed_kw, warned):
    enroll(desk, max_offer_kw=shed_kw)
    assert ("nominated for 580 kW, but its max offer" in cli("registration", "check").out) is warned
