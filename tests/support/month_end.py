"""A small June to close: generators A and B, of which A gave 2 MWh in one hour at $150."""

from datetime import date

import pytest

from tests.support import settlement as given
from tests.support.settlement import JUNE

CALLED = date(2026, 6, 29)


def deliver(desk, account, kw):
    given.meter(desk, account, JUNE, date(2026, 6, 30), given.on_day(CALLED, {15: -kw}, 0))


@pytest.fixture
def june(desk):
    ders = [{"der": name, "meter_account_id": number} for number, name in enumerate("AB", start=1)]
    given.add_ders(desk, *ders, resource_type="ftm", technology="generator", markets="energy; capacity")
    deliver(desk, "A", 2000)
    deliver(desk, "B", 0)
    given.price(desk, CALLED, "rt", "150")
    given.figures(desk, month=JUNE)
    return desk
