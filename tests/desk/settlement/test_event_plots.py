from derdesk.desk.settlement.event_plots import _draw
from derdesk.market.clock import HOUR, parse_instant
from derdesk.market.readings import Loads


def test_an_hour_counts_for_as_long_as_the_event_lasted_in_it():
    first = parse_instant("2026-07-16T13:00")
    loads = Loads.measured(["1"], first, 60, [[1000, 400, 400]])
    usual = {first: 1240, first + HOUR: 1000, first + 2 * HOUR: 1000}
    span = parse_instant("2026-07-16T13:55"), parse_instant("2026-07-16T15:55")
    # 5 of the 120 minutes are in the first hour: 400 + 600 / 24, and 1,000 + 240 / 24.
    assert _draw([loads], [0], [usual], *span)[1] == (
        "Your site drew 425 kW on average. The usual load in those hours is 1,010 kW."
    )
