from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.clock import EPT
from derdesk.market.portfolio import ParticipationModel
from derdesk.market.settlement import energy
from derdesk.market.settlement.months import parse_month
from derdesk.market.settlement.submissions import SubmissionChannel, due_time
from derdesk.market.settlement.units import apportion, metered_kw, metered_mw, to_cents


@pytest.mark.parametrize(
    ("reduced", "cleared", "lmp", "paid"),
    [(3, 1, 30, 2), (3, 1, "29.99", 0), (1, 3, "29.99", -2), (-1, 0, 30, -1), (-1, 0, "29.99", 0)],
)
def test_under_the_threshold_only_a_shortfall_is_settled(reduced, cleared, lmp, paid):
    assert energy.paid_real_time_mwh(*map(Decimal, (reduced, cleared, lmp, 30))) == paid


@pytest.mark.parametrize(
    ("delivered", "cleared", "dispatched", "deviation"),
    [(4, 5, 0, 1), (6, 5, 0, 1), (7, 5, 7, 0), (2, 5, 2, 3), (7, 5, None, 0), (4, 5, None, 1)],
)
def test_deviation(delivered, cleared, dispatched, deviation):
    assert energy.deviation_mwh(delivered, cleared, dispatched) == deviation


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=40))
def test_apportioned_cents_add_up_and_stay_within_a_cent(ten_thousandths):
    shares = [Decimal(number) / 10_000 for number in ten_thousandths]
    total = round(sum(shares), 2)
    parts = apportion(total, [float(share) for share in shares])
    assert sum(parts) == total
    assert all(abs(part - share) <= Decimal("0.01") for part, share in zip(parts, shares, strict=True))


def test_half_a_kw_rounds_up():
    assert [str(metered_mw(kw)) for kw in (2.5, 1234.499, 0.1 + 0.2)] == ["0.003", "1.234", "0.000"]


@pytest.mark.parametrize(
    ("channel", "model", "day", "due"),
    [
        (SubmissionChannel.POWER_METER, ParticipationModel.DERA, "2026-07-14", "2026-07-15"),
        (SubmissionChannel.POWER_METER, ParticipationModel.ESR, "2026-09-04", "2026-09-08"),
        (SubmissionChannel.DR_HUB, ParticipationModel.DERA, "2026-11-25", "2026-11-30"),
        (SubmissionChannel.DR_HUB, ParticipationModel.ECONOMIC_DR, "2026-07-14", "2026-09-12"),
        (SubmissionChannel.CORRECTION, ParticipationModel.DERA, "2026-12-01", "2027-01-31"),
    ],
)
def test_deadlines(rules, channel, model, day, due):
    found = due_time(channel, model, date.fromisoformat(day), rules)
    assert f"{found.astimezone(EPT):%Y-%m-%d %H:%M}" == due + (
        " 16:00" if channel is SubmissionChannel.POWER_METER else " 23:59"
    )


@pytest.mark.parametrize("text", ["2026-13", "July", "2026-07-01", "0001-01", ""])
def test_bad_months_are_refused(text):
    with pytest.raises(InputError, match="like 2026-07"):
        parse_month(text)


@pytest.mark.parametrize(("lmp", "paid"), [("29.99", 0), ("30", 2), ("30.01", 2)])
def test_a_day_ahead_price_at_the_threshold_is_paid(lmp, paid):
    assert energy.paid_day_ahead_mwh(Decimal(2), Decimal(lmp), Decimal(30)) == paid


@pytest.mark.parametrize(
    ("amount", "cents"), [("0.125", "0.13"), ("0.135", "0.14"), ("-0.125", "-0.13"), ("0.1249", "0.12")]
)
def test_half_a_cent_rounds_away_from_zero(amount, cents):
    assert str(to_cents(Decimal(amount))) == cents


def test_half_a_kilowatt_rounds_away_from_zero():
    assert (metered_mw(2.5), metered_mw(-2.5)) == (Decimal("0.003"), Decimal("-0.003"))


def test_many_readings_round_as_each_does_alone():
    edges = [
        sign * (whole + part) for sign in (1, -1) for whole in range(200) for part in (0.4995, 0.5, 0.4994)
    ]
    kw = np.array([*edges, *np.random.default_rng(1).uniform(-5000, 5000, 2000).round(4)])
    assert metered_kw(kw).tolist() == [float(metered_mw(each) * 1000) for each in kw.tolist()]
    assert np.isnan(metered_kw(np.array([np.nan]))).all()
