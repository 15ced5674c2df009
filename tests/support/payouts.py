"""A June in which Acme's A earns $300 and Birch's B $150, at $150 for each MWh."""

import pytest

from derdesk.desk.settlement.award_days import say_nothing_cleared
from tests.support import settlement as given
from tests.support.month_end import CALLED, deliver
from tests.support.settlement import JUNE


@pytest.fixture
def earning(desk):
    given.add_ders(
        desk,
        {"der": "A", "customer": "Acme", "revenue_share": "70%", "contact_email": "pat@acme.example"},
        {"der": "B", "customer": "Birch", "revenue_share": "0.5", "contact_email": "lee@birch.example"},
        resource_type="ftm",
        technology="generator",
        markets="energy; capacity",
    )
    deliver(desk, "A", 2000)
    deliver(desk, "B", 1000)
    given.price(desk, CALLED, "rt", "150")
    given.figures(desk, month=JUNE)
    say_nothing_cleared(desk, JUNE)
    return desk
