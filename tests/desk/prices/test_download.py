import json
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import CancelledError, InputError
from derdesk.base.progress import Progress
from derdesk.desk.prices import download
from derdesk.desk.prices.area import AREA
from derdesk.desk.queries import prices
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.runner import run_periodic_job
from derdesk.market.clock import DAY, day_bounds
from derdesk.pjm.connection import PjmService
from derdesk.pjm.data_miner import split_into_queries
from derdesk.pjm.errors import RateLimitedError, RefusedError
from derdesk.sandbox.data_miner import lmp

TODAY, YESTERDAY = date(2026, 7, 15), date(2026, 7, 14)


def limit_calls(world, calls, per_s=60):
    """Stand in for a key with a tighter limit."""
    world.collection("data_miner")["limit"] = [calls, per_s]


def fetch(desk, feed, first, last=None, nodes=(48819,), progress=None):
    return download.fetch_prices(
        desk, download.make_price_request(desk, [feed], first, last or first, nodes), progress
    )


def held(desk, market, day, minutes=60):
    return prices.prices_between(desk, 48819, market, *day_bounds(day), minutes=minutes)


def set_detail(desk, key, value):
    desk.pjm.save(replace(desk.pjm.connection, details={f"data_miner.{key}": value}))


def ask(desk, feed="da_hrl_lmps", span="07/14/2026 00:00to07/14/2026 23:00", **query):
    query = {"startRow": 1, "rowCount": 10, "datetime_beginning_ept": span, **query}
    return json.loads(desk.pjm.session().call(PjmService.DATA_MINER, "GET", f"/{feed}", query=query))


def test_pages_are_followed_across_the_25_hour_day(desk, rig):
    set_detail(desk, "page_rows", "7")
    day = date(2025, 11, 2)
    with desk.pjm.session().recording() as calls:
        assert fetch(desk, "da", day).added == 25
    assert len(calls) == 4
    assert all(float(price.lmp) == lmp(48819, "da", price.start) for price in held(desk, "da", day))


def test_pjms_correction_replaces_the_first_version(desk, rig):
    fetch(desk, "rt", YESTERDAY)
    first = held(desk, "rt", YESTERDAY)[17]
    rig.set_time("2026-07-18T09:00")
    changes = fetch(desk, "rt", YESTERDAY)
    corrected = held(desk, "rt", YESTERDAY)[17]
    assert (changes.changed, changes.unchanged, corrected.version, corrected.lmp) == (1, 23, 2, first.lmp - 1)
    assert ask(desk, "rt_hrl_lmps", pnode_id=1)["totalRows"] == 25


def test_a_range_across_the_archives_cut_off_and_a_new_year_comes_whole(portfolio, rig):
    desk = portfolio
    assert fetch(desk, "da", date(2023, 12, 31), date(2024, 1, 1)).added == 48
    assert fetch(desk, "da", TODAY - 732 * DAY, TODAY - 731 * DAY).added == 48
    assert fetch(desk, "rt5", TODAY - 187 * DAY, TODAY - 186 * DAY).added == 2 * 288
    assert {series.pnode for series in prices.price_series(desk)} == {48819}


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"span": "07/13/2024 00:00to07/15/2024 00:00"}, "spans archived"),
        ({"span": "12/31/2023 00:00to01/01/2024 00:00"}, "one calendar year"),
        ({"span": "01/01/2024 00:00to01/02/2024 00:00", "pnode_id": 1}, "filtered by pnode"),
        ({"span": "07/01/2025 00:00to07/02/2026 00:00"}, "366 days"),
        ({"span": "yesterday"}, "Give a range"),
        ({"rowCount": 50_001}, "rowcount"),
        ({"startRow": 0}, "startrow"),
    ],
)
def test_the_sandbox_refuses_what_data_miner_does(desk, rig, query, words):
    with pytest.raises(RefusedError, match=words) as refusal:
        ask(desk, **query)
    assert (refusal.value.status, list(json.loads(refusal.value.body))) == (400, ["errors"])


def test_the_sandbox_links_to_the_next_page_until_the_last(desk, rig):
    assert [[link["rel"] for link in ask(desk, startRow=row)["links"]] for row in (1, 15)] == [
        ["self", "next"],
        ["self"],
    ]


@given(
    st.dates(date(2018, 1, 1), date(2026, 1, 1)),
    st.integers(0, 3000),
    st.dates(date(2018, 1, 1), date(2030, 1, 1)),
)
def test_queries_cover_the_range_once_and_break_no_limit(first, days, cut_off):
    parts = list(split_into_queries(first, first + timedelta(days), cut_off))
    assert (parts[0].first_day, parts[-1].last_day) == (first, first + timedelta(days))
    assert all(later.first_day == earlier.last_day + DAY for earlier, later in pairwise(parts))
    for part in parts:
        assert part.archived == (part.first_day < cut_off) == (part.last_day < cut_off)
        assert part.last_day - part.first_day < timedelta(366)
        assert not part.archived or part.first_day.year == part.last_day.year


def test_the_rate_limit_is_waited_out(desk, rig):
    limit_calls(rig.world, 1, per_s=0.9)
    set_detail(desk, "page_rows", "12")
    assert fetch(desk, "da", YESTERDAY).added == 24


def test_a_wait_can_be_cancelled_and_then_nothing_is_stored(desk, rig):
    class Impatient(Progress):
        def report(self, text, done=0, total=0):
            self.cancelled = "rate limit" in text
            super().report(text, done, total)

    limit_calls(rig.world, 1)
    set_detail(desk, "page_rows", "12")
    with pytest.raises(CancelledError):
        fetch(desk, "da", YESTERDAY, progress=Impatient())
    assert prices.price_series(desk) == []


def test_the_other_feeds(portfolio, rig):
    desk = portfolio
    assert fetch(desk, "unverified", TODAY).added == 9 * 12
    assert len(held(desk, "rt", TODAY)) == 9
    fetch(desk, "da-reserves", TODAY)
    fetch(desk, "rt-reserves", YESTERDAY)
    assert [
        price.minutes for price in prices.reserve_prices_between(desk, "secr", "da", *day_bounds(TODAY))
    ] == [60] * 24
    assert {
        price.subzone
        for price in prices.reserve_prices_between(desk, "sr", "rt", *day_bounds(YESTERDAY), subzone="MAD")
    } == {"MAD"}
    assert fetch(desk, "sr-events", TODAY - 36 * DAY, YESTERDAY).added == 2
    fetch(desk, "pnodes", TODAY)
    assert pnodes(desk)[48819].zone == "PECO"


def test_prices_not_yet_posted_are_said_to_be_missing(desk, rig):
    assert fetch(desk, "da", TODAY + DAY).warnings == ["Day-ahead LMPs: Data Miner has none for those days."]


@pytest.mark.parametrize(
    ("feed", "last", "nodes"), [("da", YESTERDAY, [1]), ("hourly", TODAY, [1]), ("da", TODAY, [])]
)
def test_an_impossible_request_is_refused_before_any_call(desk, feed, last, nodes):
    with pytest.raises(InputError):
        fetch(desk, feed, TODAY, last, nodes)


def test_automatic_fetching_is_off_until_asked_for_and_never_waits(portfolio, rig):
    job, live = (each for each in AREA.jobs if each.link)
    run_periodic_job(portfolio, job)
    assert prices.price_series(portfolio) == []
    download.set_automatic(portfolio, True)
    run_periodic_job(portfolio, job)
    assert len(held(portfolio, "da", TODAY)) == 24
    run_periodic_job(portfolio, live)
    assert 5 in {series.minutes for series in prices.price_series(portfolio) if series.pnode}
    limit_calls(rig.world, 1)
    with pytest.raises(RateLimitedError):
        download.fetch_latest_prices(portfolio)
