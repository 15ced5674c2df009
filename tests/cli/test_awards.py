"""Awards by command, on a desk with no connection."""

import csv
from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.support.files import shared

HEADER = "Aggregation,Day,Hour ending,Market,Product,MW,Price"


@pytest.fixture
def write(tmp_path):
    def save(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def run(cli):
    def succeed(*arguments):
        ran = cli(*arguments, "--json")
        assert ran.code == 0, ran.out + ran.err
        return ran.json

    return succeed


def enter_site(run, write, kind, more=""):
    header = "aggregation,model,der,account,edc,zone,pnode,nameplate_kw,max_offer_kw,markets,resource_type"
    site = f"Mix,dera,Site,1234,PECO,PECO,48819,5000,5000,energy,{kind},{more}"
    run("portfolio", "import", write("sites.csv", f"{header},energy_loss_factor", site))


def settle(run, write, first_day, load_kw, usual_kw, awards):
    """1 July 2026, at the prices of PJM's tables. Returns each item's amounts by hour ending."""
    days = [first_day + timedelta(days=n) for n in range((date(2026, 7, 2) - first_day).days)]
    readings = (
        f"1234,{day},{hour},{load_kw.get(hour, usual_kw) if day == days[-1] else usual_kw}"
        for day in days
        for hour in range(1, 25)
    )
    run("meter", "import", write("meter.csv", "Account,Date,Hour ending,Net kW", *readings))
    for market, parts in (("da", "100,0.25,-1.5,98.75"), ("rt", "150,2.5,1.25,153.75")):
        parts = parts if not usual_kw else f"{parts[:3]},0,0,{parts[:3]}"
        names = ("system_energy_price", "congestion_price", "marginal_loss_price", "total_lmp")
        header = "datetime_beginning_ept,pnode_id," + ",".join(f"{name}_{market}" for name in names)
        hours = (f"2026-07-01T{hour:02}:00:00,48819,{parts}" for hour in range(24))
        run("prices", "import", write("prices.csv", header, *hours))
    run("offer", "awards", "--import", write("awards.csv", HEADER, *awards))
    run("settlement", "figures", "--month", "2026-07", "--threshold", "30", "--deviation-rate", "0")
    (found,) = run("settlement", "statement", "Mix", "--month", "2026-07", "--lines")["statements"]
    items = {}
    for line in found["lines"]:
        items.setdefault(line["item"], {})[int(line["start"][11:13]) + 1] = Decimal(str(line["amount"]))
    return items


def test_a_user_reproduces_pjms_generator_charge_summary(run, write):
    """Slide 131 of PJM's Order 2222 design. It prints charges, so each sign is the other way."""
    enter_site(run, write, "ftm")
    output = dict.fromkeys(range(10, 15), -4000) | dict.fromkeys(range(15, 19), -5000)
    items = settle(run, write, date(2026, 7, 1), output, 0, ["Mix,2026-07-01,10-18,DA,Energy,5,"])
    for item, charge, until in [
        ("da_energy", "-500", 19),
        ("da_congestion", "-1.25", 19),
        ("da_loss", "7.5", 19),
        ("balancing_energy", "150", 15),
        ("balancing_congestion", "2.5", 15),
        ("balancing_loss", "1.25", 15),
    ]:
        assert items[item] == dict.fromkeys(range(10, until), -Decimal(charge))


def test_a_user_reproduces_pjms_load_response_summary(run, write):
    """Slide 132."""
    text = shared("data/rules/dr_settlement_example.csv").read_text(encoding="utf-8")
    rows = {int(row["hour_ending"]): row for row in csv.DictReader(text.splitlines())}
    enter_site(run, write, "dr", "1.01")
    run("settlement", "terms", "Mix", "--deration", "0.01", "--effective", "2026-07-01")
    metered = {hour: 1000 * int(row["metered_mwh"]) for hour, row in rows.items()}
    awards = [f"Mix,7/1/2026,{hour},DA,Energy,{row['da_mwh']},100" for hour, row in rows.items()]
    items = settle(run, write, date(2026, 6, 1), metered, 5000, awards)
    for item, name in (("da_load_response", "da_credit"), ("rt_load_response", "rt_credit")):
        assert items[item] == {hour: Decimal(row[name]) for hour, row in rows.items()}


def test_every_bad_row_is_named_and_nothing_is_taken(portfolio, cli, run, write):
    rows = [
        "DERA 1,2026-07-16,14,DA,Energy,1,40",
        "DERA 9,2026-07-16,14,DA,Energy,1,40",
        "DERA 1,2026-07-16,15,Spot,Energy,1,40",
        "DERA 1,2026-07-16,16,DA,Capacity,1,40",
        "DERA 1,2026-07-16,17,DA,SR,-1,40",
        "DERA 1,2026-07-16,18,DA,SR,,40",
        "dera 1,2026-07-16,14,Day-ahead,energy,2,40",
    ]
    ran = cli("offer", "awards", "--import", write("awards.csv", HEADER, *rows))
    assert ran.code == 1
    assert [row for row in range(2, 9) if f"awards.csv, row {row}:" in ran.err] == [3, 4, 5, 6, 7, 8]
    assert run("offer", "awards")["awards"] == []


def test_importing_again_changes_nothing_and_keeps_a_price(portfolio, run, write):
    run("offer", "awards", "--import", write("a.csv", HEADER, "DERA 1,2026-07-16,14,DA,Energy,1,40"))
    again = write("b.csv", HEADER[:-6], "DERA 1,2026-07-16,14,DA,Energy,1", "DERA 1,2026-07-16,15,DA,SR,900")
    done = run("offer", "awards", "--import", again)
    assert (done["changed"], done["unchanged"]) == (1, 1) and "MW, not kW" in done["warnings"][0]
    assert run("offer", "position")["dollars"] is None


def test_the_position_has_totals_and_both_settlements(portfolio, run, write):
    rows = [
        "DERA 1,2026-11-01,2,DA,Energy,2,40",
        "DERA 1,2026-11-01,2*,DA,Energy,1,30",
        "DERA 1,2026-11-01,2*,RT,Energy,1.5,100",
        "DERA 2,2026-11-01,2*,DA,Energy,0.5,30",
        "DERA 2,2026-11-01,5,DA,SR,0.2,8",
    ]
    run("offer", "awards", "--import", write("awards.csv", HEADER, *rows))
    found = run("offer", "position", "--day", "2026-11-01")
    energy, _ = found["totals"]
    assert (len(found["hours"]), energy["mw"][:4], energy["mwh"]) == (25, [None, 2, 2, None], 4)
    assert float(found["dollars"]) == pytest.approx(2 * 40 + 30 + 0.5 * 100 + 0.5 * 30 + 0.2 * 8)
    assert len(found["unknown"]) == 2
