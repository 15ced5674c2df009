import pytest

from derdesk.market.limits import SupplyLimit
from tests.support.offers import at


@pytest.mark.parametrize(
    ("start", "end", "overlaps"),
    [
        ("13:00", "14:00", False),
        ("13:00", "14:01", True),
        ("15:59", "17:00", True),
        ("16:00", "17:00", False),
    ],
)
def test_a_limit_does_not_overlap_a_span_that_only_touches_it(start, end, overlaps):
    limit = SupplyLimit(aggregation_id=1, start=at("14:00"), end=at("16:00"))
    assert limit.overlaps(at(start), at(end)) is overlaps


def test_a_limit_applies_from_its_start_and_no_longer_at_its_end():
    limit = SupplyLimit(aggregation_id=1, start=at("14:00"), end=at("16:00"))
    instants = ("13:59", "14:00", "15:59", "16:00")
    assert [limit.applies_at(at(clock)) for clock in instants] == [False, True, True, False]
