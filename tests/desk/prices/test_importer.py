import csv
import json
from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import FileError
from derdesk.desk.prices.importer import import_prices
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.queries.prices import price_series, prices_between, reserve_prices_between
from derdesk.market.clock import at_ept, day_bounds
from derdesk.market.price_rows import parse_reply
from tests.support.files import shared

HEADER = (
    "datetime_beginning_utc,pnode_id,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt,"
    "row_is_current,version_nbr"
)
DAY = day_bounds(date(2026, 7, 14))
ALWAYS = (at_ept(date(2020, 1, 1)), at_ept(date(2030, 1, 1)))


def row(clock="4:00:00 PM", lmp="30.5", current="True", version=1, pnode=2156117565):
    return f"7/14/2026 {clock},{pnode},{lmp},1.5,-0.25,{current},{version}"


def take(desk, tmp_path, *rows, header=HEADER, name="prices.csv", **options):
    path = tmp_path / name
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return import_prices(desk, [path], **options)


def lmps(desk, minutes=60):
    return [price.lmp for price in prices_between(desk, 2156117565, "rt", *DAY, minutes=minutes)]


@pytest.mark.parametrize("market", ["da", "rt"])
def test_a_real_year_comes_in_whole_with_both_clock_changes(desk, market):
    path = shared(f"data/prices/{market}_hrl_lmps_aldene_2025-06_2026-06.csv")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert import_prices(desk, [path]).added == len(rows)
    held = prices_between(desk, 48592, market, *ALWAYS)
    assert [price.lmp for price in held] == [Decimal(line[f"total_lmp_{market}"]) for line in rows]
    assert [
        len(prices_between(desk, 48592, market, *day_bounds(day)))
        for day in (date(2025, 11, 2), date(2026, 3, 8))
    ] == [25, 23]
    assert price_series(desk)[0].missing == 0


def test_real_regulation_results_keep_their_two_parts(desk):
    import_prices(desk, [shared("data/prices/reserve_market_results_2024-08.csv")])
    held = reserve_prices_between(desk, "regulation", "rt", *ALWAYS, subzone="MAD")
    assert len(held) == 31 * 288
    first = held[0]
    assert (first.minutes, first.price, first.capability_price, first.performance_price) == (
        5,
        *map(Decimal, ("22.28", "21.46", "0.81")),
    )


def test_the_pnode_list_goes_to_the_portfolio(desk):
    import_prices(desk, [shared("data/prices/pnode_2025.csv")])
    assert pnodes(desk)[2156117565].zone == "APS"


def test_a_recorded_reply_is_read_but_another_feeds_rows_are_refused(desk):
    path = shared("data/prices/da_marginal_value_2023-11-05_dst_reply.json")
    rows, total = parse_reply(path.read_bytes())
    assert (len(rows), total, rows[0]["shadow_price"]) == (387, 387, Decimal("-14.01"))
    with pytest.raises(FileError, match="holds no LMP"):
        import_prices(desk, [path])


def test_a_saved_reply_gives_the_same_prices_as_an_export(desk, tmp_path):
    take(desk, tmp_path, row())
    item = {"datetime_beginning_utc": "2026-07-14T16:00:00", "pnode_id": 2156117565, "total_lmp_rt": 30.5}
    item |= {"congestion_price_rt": 1.5, "marginal_loss_price_rt": -0.25}
    changes = take(desk, tmp_path, header=json.dumps({"items": [item], "totalRows": 9}), name="page.json")
    assert (changes.unchanged, changes.warnings) == (1, ["page.json: It is one page, with 1 of the 9 rows."])


def test_a_later_version_replaces_an_earlier_one_and_never_the_reverse(desk, tmp_path):
    assert take(desk, tmp_path, row()).added == 1
    assert take(desk, tmp_path, row(lmp="31", version=2), row(current="False")).changed == 1
    assert take(desk, tmp_path, row()).outdated == 1
    assert lmps(desk) == [31]
    assert desk.db.value("SELECT count(*) FROM lmps") == 2


def test_five_minute_prices_make_an_hour_only_when_all_twelve_are_there(desk, tmp_path):
    twelve = [row(f"4:{minute:02}:00 PM", lmp=minute) for minute in range(0, 60, 5)]
    take(desk, tmp_path, *twelve, row("5:00:00 PM"))
    assert (lmps(desk), len(lmps(desk, 5))) == ([Decimal("27.5")], 13)


def test_a_verified_price_replaces_an_unverified_one(desk, tmp_path):
    take(desk, tmp_path, row(lmp="99"), name="rt_unverified_fivemin_lmps.csv")
    take(desk, tmp_path, row(lmp="40"), name="rt_fivemin_hrl_lmps.csv")
    assert take(desk, tmp_path, row(lmp="99"), name="rt_unverified_fivemin_lmps.csv").outdated == 1
    assert lmps(desk, 5) == [40]


def test_with_only_ept_the_repeated_hour_is_told_by_order_for_each_pnode(desk, tmp_path):
    rows = [f"11/1/2026 1:00:00 AM,{pnode},{lmp}" for lmp in (10, 20) for pnode in (7, 8)]
    take(desk, tmp_path, *rows, header="datetime_beginning_ept,pnode_id,total_lmp_da", pnodes={8})
    assert [(price.start.hour, price.lmp) for price in prices_between(desk, 8, "da", *ALWAYS)] == [
        (5, 10),
        (6, 20),
    ]
    assert prices_between(desk, 7, "da", *ALWAYS) == []


def test_an_empty_price_is_a_gap_and_a_negative_one_is_a_price(desk, tmp_path):
    changes = take(desk, tmp_path, row(lmp=""), row("5:00:00 PM", lmp="-12.5"))
    assert lmps(desk) == [Decimal("-12.5")]
    assert "no price" in changes.warnings[-1]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (row("5:00:00 PM", lmp="abc"), "abc"),
        (row("5:00:00 PM", lmp="1e9"), "not a price"),
        (row("5:02:00 PM"), "not the start"),
        (row("5:00:00 PM", pnode=""), "pnode_id"),
        (row(lmp="31"), "two different prices"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(desk, tmp_path, bad, message):
    with pytest.raises(FileError, match=f"prices.csv, row 3: .*{message}"):
        take(desk, tmp_path, row(), bad)
    assert price_series(desk) == []


@pytest.mark.parametrize(
    "text",
    [
        HEADER,
        "a,b\n1,2",
        "pnode_id,price\n1,2",
        "{",
        '{"items": 3}',
        "[" * 100_000,
        '[{"total_lmp_da": NaN, "pnode_id": 1}]',
    ],
    ids=range(7),
)
def test_a_file_with_no_prices_is_refused(desk, tmp_path, text):
    with pytest.raises(FileError):
        take(desk, tmp_path, header=text)
