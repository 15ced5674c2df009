import pytest

from tests.support.compliance import COLD_STORE, TWO_SITES, two_sites_without
from tests.support.files import CASES

TIMES = ("--notified", "2026-07-15T15:03:27", "--end", "2026-07-15T16:03")
KEYS = ("verdict", "start_kw", "end_kw", "reduction_kw")


def secr(cli, path, eco_min_kw, *more, times=TIMES):
    document = cli("verify", "secr", path, *times, "--eco-min-kw", eco_min_kw, *more, "--json").json
    return tuple(document[key] for key in KEYS)


def test_the_sites_are_summed_before_any_max_or_min(cli):
    assert secr(cli, TWO_SITES, 2346) == ("pass", 4936, 2590, 2346)
    assert secr(cli, TWO_SITES, 2400) == ("fail", 4936, 2590, 2346)


def test_the_batch_method_skips_a_peak_that_does_not_hold(cli):
    times = ("--notified", "2026-07-15T15:03", "--end", "2026-07-15T15:43")
    assert secr(cli, CASES / "secr-batch.csv", 2800, times=times) == ("fail", 200, 200, 0)
    assert secr(cli, CASES / "secr-batch.csv", 2800, "--batch", times=times) == ("pass", 3000, 200, 2800)


def test_a_gap_at_one_site_gives_no_verdict(cli, tmp_path):
    path = two_sites_without(tmp_path / "gap.csv", lambda *row: row == (COLD_STORE, "15:33"))
    assert secr(cli, path, 100) == ("insufficient_data", None, None, None)


def write_load(path, every=1, header="time,kW", row="2026-07-15 15:{:02},{}", high=4000, low=950):
    rows = (row.format(minute, high if minute < 10 else low) for minute in range(0, 60, every))
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


def test_coarser_readings_give_no_verdict_and_say_why(cli, tmp_path):
    ran = cli("verify", "secr", write_load(tmp_path / "a.csv", 5), *TIMES, "--eco-min-kw", 1, "--json")
    assert (ran.code, ran.json["verdict"]) == (0, "insufficient_data")
    assert "5-minute readings" in ran.err


def test_a_thousands_point_is_told_from_the_numbers_beside_it(cli, tmp_path):
    path = write_load(tmp_path / "a.csv", header="Time;kW", row="15.07.2026 15:{:02};{}", high="4.000")
    assert secr(cli, path, 3050) == ("pass", 4000, 950, 3050)


def test_a_site_whose_values_are_all_blank_gives_no_verdict(cli, tmp_path):
    lines = TWO_SITES.read_text(encoding="utf-8").splitlines()
    blanked = (line.rpartition(",")[0] + "," if COLD_STORE in line else line for line in lines)
    (tmp_path / "a.csv").write_text("\n".join(blanked), encoding="utf-8")
    assert secr(cli, tmp_path / "a.csv", 1)[0] == "insufficient_data"


def test_a_file_that_names_no_account_is_warned_of_in_a_whole_sentence(cli, tmp_path):
    ran = cli("verify", "secr", write_load(tmp_path / "a.csv"), *TIMES, "--eco-min-kw", 1)
    assert "and some are missing." in ran.err


def test_a_file_of_another_day_says_so(cli):
    ran = cli(
        "verify",
        "sr",
        TWO_SITES,
        "--start",
        "2026-07-16T15:03",
        "--end",
        "2026-07-16T15:20",
        "--assigned-kw",
        1,
    )
    assert (ran.code, "not the time of the event" in ran.err) == (0, True)


def test_generation_is_negative_load(cli, tmp_path):
    output_kw = [500 if minute < 15 else 1200 if minute > 24 else 1400 for minute in range(40)]
    rows = (f"2026-07-15 15:{minute:02},{kw}" for minute, kw in enumerate(output_kw))
    (tmp_path / "unit.csv").write_text("\n".join(["time,kW", *rows]), encoding="utf-8")
    times = ("--start", "2026-07-15T15:10", "--end", "2026-07-15T15:28")
    document = cli(
        "verify", "sr", tmp_path / "unit.csv", *times, "--assigned-kw", 800, "--generation", "--json"
    ).json
    keys = ("verdict", "response_kw", "credited_kw", "shortfall_kw")
    assert [document[key] for key in keys] == ["fail", 900, 700, 100]


@pytest.mark.parametrize(
    ("end", "kw"), [("15:00", "1"), ("15:03:27", "1"), ("16:03", "nan"), ("16:03", "-5"), ("16:03", "inf")]
)
def test_impossible_figures_are_refused(cli, end, kw):
    ran = cli("verify", "secr", TWO_SITES, *TIMES[:2], "--end", f"2026-07-15T{end}", "--eco-min-kw", kw)
    assert (ran.code, ran.out) == (1, "")


def test_two_hours_of_data_do_not_make_a_batch_load(cli):
    document = cli("verify", "batch", CASES / "secr-batch.csv", "--json").json
    assert (document["qualifies"], document["criteria"][0]["met"]) == (False, False)


def test_a_requirement_of_zero_does_not_pass_a_flat_load(cli, tmp_path):
    flat = write_load(tmp_path / "a.csv", low=4000)
    ran = cli("verify", "secr", flat, *TIMES, "--eco-min-kw", 0, "--json")
    assert (ran.json["verdict"], ran.json["required_kw"]) == ("fail", 100)
    assert "100 kW stands in" in ran.err
    ran = cli("verify", "sr", flat, "--start", TIMES[1], "--end", "2026-07-15T15:23", "--assigned-kw", 0)
    assert ran.out.startswith("Not measured. No SR was assigned")
