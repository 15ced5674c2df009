from decimal import Decimal
from itertools import accumulate, combinations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.clock import operating_hours, parse_day
from derdesk.market.offers.curves import OfferPrecision, make_curves, show_curve
from derdesk.market.offers.edits import parse_amount, parse_curve, parse_hours

GRAIN = OfferPrecision(100, 10)


def area(steps):
    return sum(price * (mw - below) for (below, _), (mw, price) in zip([(0, 0), *steps], steps, strict=False))


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 9), st.integers(0, 40)), min_size=8, max_size=8),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 4),
)
@pytest.mark.parametrize("short", [150, 0], ids=["every pair", "hull"])
def test_the_merge_overprices_least_of_every_possible_merge(short, rows, most):
    orders = [
        list(zip(accumulate(mw for mw, _ in row), accumulate(rise for _, rise in row), strict=True))
        for row in rows
    ]
    table = np.array(orders)
    with patch("derdesk.market.offers.curves._SHORT", short):
        curves = make_curves(table[..., 0], table[..., 1], OfferPrecision(100, most))
    for order, curve in zip(orders, curves, strict=True):
        steps = [(round(mw * 10), int(price * 100)) for mw, price in curve]
        top = order[-1][0]
        merges = (
            kept for size in range(1, most + 1) for kept in combinations(order, size) if kept[-1][0] == top
        )
        assert area(steps) == min(map(area, merges))
        assert len(steps) <= most
        for tenth in range(1, top + 1):
            cost = next(price for mw, price in order if mw >= tenth)
            assert next(price for mw, price in steps if mw >= tenth) >= cost


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("1.0/$20, 2.5/$35.50", "1.0/$20, 2.5/$35.50"),
        ("1 MW @ 20; 2.59 at $35.501;", "1.0/$20, 2.5/$35.51"),
        (".5/-$4, 1/-2.5", "0.5/$-4, 1.0/$-2.50"),
    ],
)
def test_a_typed_curve_rounds_mw_down_and_prices_up_and_reads_back(text, shown):
    curve = parse_curve(text, GRAIN)
    assert show_curve(curve) == shown
    assert parse_curve(shown, GRAIN) == curve
    assert all(isinstance(step.price, Decimal) for step in curve)


@pytest.mark.parametrize(
    "text", ["20", "1/20 2/35", "1,5/20", "1/1,200", "nan/20", "1/--5", "-1/20", "1e9/2"]
)
def test_a_doubtful_curve_is_refused(text):
    with pytest.raises(InputError, match="not a curve"):
        parse_curve(text, GRAIN)


@pytest.mark.parametrize(
    ("text", "mw"), [("2.5", 2.5), ("2,5", 2.5), ("0,250", 0.25), ("1,250", 1250), (" 3 mw", 3)]
)
def test_amounts_as_people_paste_them(text, mw):
    assert parse_amount(text, "MW") == mw


@pytest.mark.parametrize("text", ["nan", "inf", "-1", "", "1e5", "1.2.3", "250 kW"])
def test_what_is_not_an_amount_is_refused(text):
    with pytest.raises(InputError):
        parse_amount(text, "MW")


def test_hours_ending_on_clock_change_days():
    autumn, spring = (operating_hours(parse_day(day)) for day in ("2026-11-01", "2027-03-14"))
    assert [parse_hours(text, autumn) for text in ("2", "2*", "1-3", "HE24")] == [
        [1],
        [2],
        [0, 1, 2, 3],
        [24],
    ]
    assert parse_hours("2-4,07", spring) == [1, 2, 5]
    for text in ("3", "0-4", "9-7", "25", "2*", ""):
        with pytest.raises(InputError):
            parse_hours(text, spring)
