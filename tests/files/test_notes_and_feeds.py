"""What a note says of a schedule's zone and unit, and what a price file's columns say of its feed."""

import pytest

from derdesk.base.errors import FileError
from derdesk.desk.overrides.schedules import read_schedule
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.prices.importer import import_prices
from tests.support.files import shared
from tests.support.meter import at, write

WIDE = "DER,Date," + ",".join(f"HE{hour}" for hour in range(1, 25))


@pytest.mark.parametrize(
    "lines",
    [
        None,
        ["Limits in MW (CPT)", "DER,Date,Hour ending,Limit", "Gen A,2027-01-14,14-15,0.3"],
        ["DER,Date,From,To,Max kW", "Gen A,2027-01-14,13:00,15:00,300", "", "Note: hours are Central time"],
        ["Caps in kW, Central Prevailing Time", WIDE, "Gen A,2027-01-14" + "," * 14 + "300,300" + "," * 9],
        [
            "Central Hudson, printed 09:00 CST",
            "DER,Start,End,Max kW",
            "Gen A,2027-01-14 14:00,2027-01-14 16:00,300",
        ],
    ],
)
def test_a_schedules_note(desk, tmp_path, lines):
    import_portfolio(desk, shared("cases/override-portfolio.csv"))
    (limit,) = read_schedule(
        desk, write(tmp_path, lines) if lines else shared("cases/override-zone.csv")
    ).added
    assert (limit.start, limit.end, limit.max_kw) == (at("2027-01-14 14:00"), at("2027-01-14 16:00"), 300)


def test_unverified_prices_under_another_name_replace_nothing(desk):
    import_prices(desk, [shared("cases/prices-verified-first.csv")])
    changes = import_prices(desk, [shared("cases/prices-renamed.csv")])
    assert (changes.changed, changes.outdated) == (0, 12)


def test_another_feed_is_refused_with_those_that_are_read(desk):
    with pytest.raises(FileError, match=r"feed that is not read.*da_hrl_lmps.*reserve_market_results"):
        import_prices(desk, [shared("cases/prices-other-feed.csv")])
