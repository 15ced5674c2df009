import re
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import derdesk
from tests.support.files import ROOT
from tests.support.settlement import COLD_STORE, MILL

pytestmark = [pytest.mark.sqlite_file, pytest.mark.filterwarnings("ignore:The statement is not complete")]
PAGE = (ROOT / "docs/python.md").read_text(encoding="utf-8")
JULY, TOMORROW = ("2026-07-01", "2026-08-01"), ("2026-07-16", "2026-07-17")


def as_json(frame):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return value.isoformat() if value.tz else value.date().isoformat()
        return value if isinstance(value, list | dict) or not pd.isna(value) else None

    return [{name: cell(value) for name, value in row.items()} for row in frame.to_dict("records")]


def shared(rows, documents, **renamed):
    """Each side with the keys that both have. `renamed` gives the JSON's name for a column."""
    keys = {name: key for name in rows[0] if (key := renamed.get(name, name)) in documents[0]}
    assert renamed.keys() <= keys.keys()
    ours = [[row[name] for name in keys] for row in rows]
    return ours, [[each[key] for key in keys.values()] for each in documents], len(keys)


def test_ders_and_sites_are_the_commands_lists(reader, cli):
    for frame, command, key in ((reader.ders(), "list", "ders"), (reader.sites(), "site list", "sites")):
        listed = cli("portfolio", *command.split(), "--json").json[key]
        assert list(frame.columns) == list(listed[0])
        assert as_json(frame) == listed
    valley = reader.ders(aggregation="valley flex")
    assert set(valley["account"]) == {MILL, COLD_STORE}
    dtypes = valley.dtypes[["account", "pnode", "cost_per_mwh", "start_date", "exclusive"]]
    assert list(dtypes.astype(str)) == ["str", "Int64", "float64", "datetime64[us]", "boolean"]


def test_the_market_tables_agree_with_the_commands(reader, cli):
    def ask(*command):
        return cli(*command, "--json").json

    shown = ask("offer", "show", "DERA 1", "--day", "2026-07-16")
    offers = as_json(reader.offers(*TOMORROW, aggregation="DERA 1"))
    curves = [[list(step.values()) for step in row.pop("curve")] for row in offers]
    assert curves == [[[step["mw"], step["price"]] for step in hour["curve"]] for hour in shown["hours"]]
    ours, theirs, count = shared(offers, [shown | hour for hour in shown["hours"]])
    assert (ours, count) == (theirs, 15)

    listed = ask("offer", "awards", "--day", "2026-07-16")["awards"]
    ours, theirs, count = shared(as_json(reader.awards(*TOMORROW)), listed, price_per_mwh="price")
    assert (ours, count) == (theirs, 8)

    ours, theirs, count = shared(as_json(reader.events(*JULY)), ask("event", "list")["events"])
    assert (ours, count) == (theirs, 9)

    prices = reader.prices(48819, "2026-07-14", "2026-07-16", market="rt")
    listed = ask("prices", "list", "--pnode", 48819, "--market", "rt", "--day", "2026-07-14")["prices"]
    names = {name: name.removesuffix("_per_mwh") for name in prices}
    ours, theirs, count = shared(as_json(prices[:24].reset_index()), listed, **names)
    assert (ours, count, len(prices), prices[24:].isna().all(axis=None)) == (theirs, 5, 48, True)

    [statement] = ask("settlement", "statement", "Valley Flex", "--month", "2026-07", "--lines")["statements"]
    lines = reader.statement_lines(date(2026, 7, 9), aggregation="Valley Flex")
    names = {"price_per_mwh": "price", "amount_dollars": "amount"}
    ours, theirs, count = shared(as_json(lines), statement["lines"], **names)
    assert (ours, count) == (theirs, 6)
    assert lines["amount_dollars"].sum() == pytest.approx(statement["grand_total"], abs=0.01)


def test_readings_are_right_on_both_days_that_the_clocks_change(reader):
    spring = reader.readings("Valley Flex", date(2026, 3, 8), date(2026, 3, 9))
    assert list(spring.index.hour) == [0, 1, *range(3, 24)]
    assert list(spring[MILL]) == list(range(23)) and spring[COLD_STORE].isna().all()
    assert (str(spring.index.tz), spring.index.freq) == ("America/New_York", "60min")

    autumn = reader.readings("Valley Flex", "2025-11-02", "2025-11-03")[MILL]
    assert len(autumn) == 100 and autumn.index.is_unique
    first, second = (autumn[pd.Timestamp(f"2025-11-02T01:00-0{offset}:00")] for offset in (4, 5))
    assert (first, second) == (4, 8)
    hourly = reader.readings("Valley Flex", "2025-11-02", "2025-11-03", minutes=60)[MILL]
    np.testing.assert_array_equal(hourly, [np.nan if hour == 2 else 4 * hour + 1.5 for hour in range(25)])


def test_mixed_lengths_are_averaged_and_never_split(reader):
    period = ("Valley Flex", "2026-05-01", "2026-05-01 01:00")
    np.testing.assert_array_equal(reader.readings(*period)[[MILL, COLD_STORE]], [[2, 15], [5, np.nan]])
    finer = reader.readings(*period, minutes=10)
    assert list(finer[MILL]) == [1, 2, 3, 4, 5, 6] and finer[COLD_STORE].isna().all()


def test_every_table_holds_what_starts_in_the_period(reader):
    def clock(times):
        return [f"{each:%H:%M}" for each in times]

    for start in ("7/14/2026 1:30 PM", datetime(2026, 7, 14, 13, 30), pd.Timestamp("2026-07-14 17:30Z")):
        kw = reader.readings("Valley Flex", start, datetime(2026, 7, 14, 21, tzinfo=UTC))[MILL]
        assert dict(zip(clock(kw.index), kw, strict=True)) == {"14:00": 2000, "15:00": 2000, "16:00": 4000}
    period = ("2026-07-16 14:30", "2026-07-16 16:00")
    assert clock(reader.awards(*period)["start"]) == ["15:00"]
    assert clock(reader.offers(*period)["start"]) == ["15:00", "15:00"]
    assert clock(reader.prices(48819, *period, market="da").index) == ["15:00"]
    assert [len(reader.events(f"2026-07-14 {at}", "2026-07-15")) for at in ("14:00", "14:01")] == [1, 0]
    assert reader.events("2026-07-14", "2026-07-14 14:00").empty
    live = reader.telemetry("Valley Flex", "2026-07-14 13:58:30", "2026-07-14 14:02")
    assert clock(live.index) == ["13:59", "14:00", "14:01"] and live[COLD_STORE].isna().all()
    np.testing.assert_array_equal(live[MILL], [np.nan, 2010, 2010])


def test_an_empty_desk_gives_the_same_columns_and_dtypes_as_the_manual_lists(worked_file, desk):
    calls = {"ders": (), "sites": (), "offers": JULY, "awards": JULY, "events": JULY}
    with derdesk.open(worked_file) as full, derdesk.open(desk.db.path) as empty:
        for name, arguments in {**calls, "statement_lines": ["2026-07"]}.items():
            some, none = (getattr(each, name)(*arguments) for each in (full, empty))
            assert len(some) and none.empty
            pd.testing.assert_series_equal(some.dtypes, none.dtypes)
            listed = re.search(rf"^\| `{name}\(.*\|(.*)\|$", PAGE, re.MULTILINE)[1]
            assert "--json" in listed or re.findall(r"`(\w+)`", listed) == list(some.columns)
        prices = [each.prices(48819, *JULY, market="rt") for each in (full, empty)]
        pd.testing.assert_frame_equal(prices[0] * np.nan, prices[1])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("2025-11-02 01:30", "2025-11-03"), {}, "start: .* happens twice.*-04:00 for the first"),
        (("2025-11-02", pd.Timestamp("2025-11-02 01:30")), {}, "end: .* happens twice"),
        ((datetime(2026, 3, 8, 2, 30), "2026-03-09"), {}, "does not exist"),
        (("2026-07-14", "2026-07-14"), {}, "give the next day as the end"),
        ((pd.NaT, "2026-07-14"), {}, "start is NaT. Give a date"),
        (("2026-07-14", 20260715), {}, "end is 20260715. Give a date"),
        ((date.min, "2026-07-14"), {}, "start: .* is not a time"),
        (("2026-07-14 14:05", "2026-07-14 14:35"), {}, "No 60-minute interval starts"),
        (JULY, {"minutes": 7}, "minutes is 7. Give 1 or 2"),
        (JULY, {"minutes": "15min"}, "minutes is '15min'"),
        (("1990-01-01", "2199-01-01"), {"minutes": 1}, "Choose a shorter span"),
    ],
)
def test_a_doubtful_period_is_refused(worked_file, arguments, options, message):
    with derdesk.open(worked_file) as reader, pytest.raises(derdesk.DeskError, match=message):
        reader.readings("Valley Flex", *arguments, **options)


def test_other_refusals_name_their_cure(worked_file):
    with derdesk.open(worked_file) as reader:
        for call, message in (
            (lambda: reader.readings(None, *JULY), "Give its name"),
            (lambda: reader.awards(*JULY, aggregation="DERA1"), "Did you mean 'DERA 1'"),
            (lambda: reader.prices("PECO", *JULY, market="rt"), "whole number"),
            (lambda: reader.prices(48819, *JULY, market="real time"), "'rt' for real time"),
            (lambda: reader.prices(48819, *JULY, market="da", minutes=5), "Give 60"),
            (lambda: reader.statement_lines("July"), "Write it like 2026-07"),
        ):
            with pytest.raises(derdesk.DeskError, match=message):
                call()
    with pytest.raises(derdesk.DeskError, match="has been closed"):
        reader.ders()


def test_a_statement_with_gaps_warns_of_them(worked_file):
    with (
        derdesk.open(worked_file) as reader,
        pytest.warns(UserWarning, match="DERA 1: .*awards are not known"),
    ):
        reader.statement_lines("2026-07", aggregation="DERA 1")


def test_a_past_period_has_the_sites_that_the_aggregation_had_then(portfolio, cli):
    assert cli("portfolio", "aggregation", "set", "Later").code == 0
    assert cli("portfolio", "move", COLD_STORE, "--to", "Later", "--effective", "2026-07-10").code == 0
    with derdesk.open() as reader:
        assert set(reader.readings("Valley Flex", "2026-07-09", "2026-07-11")) == {MILL, COLD_STORE}
        assert list(reader.readings("Valley Flex", "2026-07-10", "2026-07-11")) == [MILL]
        assert list(reader.readings("Later", "2026-06-01", "2026-06-02")) == [COLD_STORE]
        assert reader.ders(aggregation="Later", day="2026-07-09").empty


def test_every_example_in_the_manual_runs(worked, capsys):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    assert list(names["total_kw"]) == [5000] * 14 + [3000] * 2 + [5000] * 8
    assert names["offer_kw_by_zone"].sum() == names["ders"]["max_offer_kw"].sum() > 0
    assert list(names["events"]["mean_lmp"]) == [150]
    # Four generators of 1 MW, all day.
    assert list(names["cleared_mwh"].loc["DERA 1"]) == [96, 3.5]
    assert list(names["error_kw"][MILL]) == [10, 10]
    # Two hours of 2 MW below the baseline, at $150.
    assert names["revenue"].loc["Valley Flex", "load_response"] == pytest.approx(600)
    assert f"# {capsys.readouterr().out.splitlines()[-1]}\n" in PAGE
