import shlex
from datetime import date

import pytest
from pypdf import PdfReader

from derdesk.sandbox.emergency import declare_emergency
from tests.support.capacity import add_aggregation, commit_aggregations, load, meter, plant


@pytest.fixture
def run(cli):
    """Runs a capacity command in words and, unless it changes something, as JSON too."""

    def command(line, *more):
        ran = cli("capacity", *shlex.split(line), *more, "--json")
        assert ran.code == 0, ran.err
        if any(
            word in line.split()
            for word in ("value", "compare", "list", "show", "owed", "assess", "score", "what-if")
        ):
            assert cli("capacity", *shlex.split(line), *more).code == 0
        return ran.json

    return command


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_value_under_both_regimes(portfolio, run):
    found = run("value 'Valley Flex' --delivery-year 2027/28")
    assert (found["ucap_kw"], found["ders"]) == (2852, {"Mill": 2300, "Cold Store": 552})
    assert found["rules"]["capacity.elcc_demand_resource"] == 92
    assert run("value 'Valley Flex' --delivery-year 2027/28 --regime classic")["ucap_kw"] == 2870.6
    run("terms DER1 DER2 --class gas_ct")
    assert run("value 'DERA 1'")["ucap_kw"] == 600 * 2 + 910 * 2
    assert [way["ucap_kw"] for way in run("compare Mill")["ways"]] == [0, 1725, 0, 1725]


def test_a_year_with_no_figure_asks_for_one_and_takes_it(desk, cli):
    add_aggregation(desk, "Shops", load(kw=3100))
    refused = cli("capacity", "value", "Shops", "--delivery-year", "2029/30")
    assert refused.code == 1
    advice = refused.err.partition("derdesk ")[2].replace("VALUE", "90")
    assert cli(*advice.split()).code == 0
    assert cli("capacity", "value", "Shops", "--delivery-year", "2029/30", "--json").json["ucap_kw"] == 2790


@pytest.mark.parametrize(
    "line",
    [
        "value Nobody",
        "value 'DERA 1' --delivery-year 2027/29",
        "commit R --kw 500 --price abc",
        "commit R --kw nan --price 5",
        "commit Nobody --kw 500 --price 5",
        "terms Mill",
        "terms Mill --floor 5",
        "allocate R --month 7 --part R",
        "what-if R --hours -1",
        "test score 99999999999999999999999",
        "pai assess 5",
        "pai add --start 2026-11-01T01:30",
        "auction opens 2026-07-01",
        "auction document R request --seller S --out x.pdf",
        "auction document R certification --seller S --out x.pdf",
    ],
)
def test_bad_input_is_refused_in_words(portfolio, cli, run, line):
    run("add R --aggregation 'DERA 1'")
    refused = cli("capacity", *shlex.split(line))
    assert refused.code == 1
    assert "unexpected" not in refused.err


def test_a_year_from_commitment_to_emergency(portfolio, rig, run):
    run("add R --aggregation 'DERA 1'")
    assert run("edit R --rename East --aggregation 'DERA 1' --aggregation 'DERA 2'")["registered_kw"] == 4550
    assert run("commit East --kw 5000 --price 300")["deficiency_charge"] == 0.45 * 360 * 365
    mistake = run("replace East --kw 10 --by Theirs --lda PSEG")["id"]
    run(f"uncommit East {mistake}")
    assert run("replace East --kw 1000 --by Theirs --lda PSEG")["deficiency_kw"] == 0
    assert run("owed --day 2026-07-15")["aggregations"]["DERA 2"]["ucap_kw"] == 800
    assert run("show East")["allocation"][1]["committed_kw"] == 800
    assert run("list")["resources"][0]["revenue"] == 5 * 300 * 365
    assert run("what-if East --hours 2 --aggregation 'DERA 2'")["charge"] == pytest.approx(
        0.36 * 2 * 2013.2, abs=0.01
    )

    declare_emergency(rig.world, minutes=60)
    rig.set_time("2026-07-15T12:00")
    meter(portfolio, "2026-07-15T09:00", 60, **{f"{number:011}": [-600] for number in range(1, 6)})
    (emergency,) = run("pai fetch")["emergencies"]
    run(f"pai change {emergency['id']} --balancing-ratio 0.875")
    assert run(f"pai assess {emergency['id']}")["resources"][0]["charge"] == 1006.6
    test_id = run("test schedule East --start 2026-07-15T09:00")["id"]
    assert run(f"test score {test_id}")["verdict"] == "fail"
    run(f"test cancel {test_id}")
    assert run("test list")["resources"][0]["best"] is None
    entered = run("pai add --start 2026-07-01T17:00 --area dom")
    run(f"pai remove {entered['id']}")
    assert len(run("pai list")["emergencies"]) == 1


def test_a_planned_resource_and_its_documents(desk, run, tmp_path):
    year = "--delivery-year 2027/28"
    add_aggregation(desk, "Shops", load("Łódź <Deli>", 1000))
    run(f"add R --aggregation Shops {year}")
    run(
        f"auction plan R --technology battery --zone PECO --sites 3 --nominated-kw 2000 {year}",
        *("--in-service", "2027-04-01", "--floor", 104),
    )
    assert [
        found["rule"]
        for found in run(f"auction offer R --annual-kw 2080 --price 50 --cap 90 {year}")["findings"]
    ] == ["price-floor"]
    run(f"auction opens 2026-12-30 {year}")
    run(f"auction done R credit_posted {year}")
    (shown,) = run(f"auction show {year}")["resources"]
    assert (shown["offerable_kw"]["annual"], shown["floor_price"], shown["steps"][-1]["done"]) == (
        920 + 1160,
        58,
        "2026-07-15",
    )
    words = "--seller 'Sun & Co' --methods Discharge --equipment Inverters --acquisition Leases"
    run(f"auction document R plan {words} {year} --out", tmp_path / "plan.pdf")
    assert all(
        text in pdf_text(tmp_path / "plan.pdf")
        for text in ("Łódź <Deli>", "2.080 MW annual", "1,160.0", "$58.00", "Leases")
    )
    run(f"auction document R certification --officer 'the treasurer' {year} --out", tmp_path / "signed.pdf")
    assert "I, the treasurer, am an officer of Sun & Co" in pdf_text(tmp_path / "signed.pdf")
    run(f"auction withdraw R {year}")
    assert run(f"auction unplan R 1 {year}")["planned_kw"] == 0
    run(f"remove R {year}")


def test_a_commercial_aggregate_and_its_request(desk, run, tmp_path):
    add_aggregation(desk, "Wind", plant("W", 5000, "wind", zone="COMED"))
    add_aggregation(desk, "Sun", plant("S", 5000, "solar", zone="JCPL"))
    run("add Wind --aggregation Wind --summer-kw 650")
    run("add Sun --aggregation Sun --summer-kw 1900 --winter-kw 100")
    both = run("add Both --part Wind --part Sun")
    assert (both["lda"], both["offerable_kw"]) == ("RTO", 2050 + 100)
    run("auction document Both request --seller Us --out", tmp_path / "request.pdf")
    assert all(
        text in pdf_text(tmp_path / "request.pdf") for text in ("2.150 MW", "0.750 MW", "1.400 MW more")
    )
    run("commit Both --kw 2150 --price 300")
    run("allocate Both --month 8 --part Wind=1750 --part Sun=400")
    assert run("show Both")["months"][2] == {
        "month": "2026-08-01",
        "committed_kw": 2150,
        "kw_by_part": {"Wind": 1750, "Sun": 400},
        "is_recorded": True,
    }


def test_a_der_out_of_term_has_no_value_and_a_warning(desk, cli):
    add_aggregation(desk, "Old", plant("Gone", 1000, "solar", end_date=date(2027, 5, 31)))
    ran = cli("capacity", "value", "Old", "--delivery-year", "2027/28", "--json")
    assert (ran.json["ucap_kw"], "the term ended" in ran.err) == (0, True)
    assert cli("capacity", "value", "Old", "--delivery-year", "2026/27").err == ""


def test_a_commitment_that_rests_on_economic_dr_says_what_hangs_on_it(portfolio, run, cli):
    add_aggregation(portfolio, "Plant", plant(kw=1000.0))
    run("terms Plant --class gas_ct")
    commit_aggregations(portfolio, "Valley", ["Valley Flex", "Plant"], 1000)
    # The plant is 1 MW at a rating of 60%.
    assert "If not, it is up to 400.0 kW short" in cli("capacity", "show", "Valley").err
