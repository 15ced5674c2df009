from datetime import date

from derdesk.market.capacity.accreditation import DerCapacityTerms, RatingClass
from derdesk.market.dated import Dated

JUNE, JULY, AUGUST = (date(2026, month, 1) for month in (6, 7, 8))


def test_a_change_holds_until_its_own_field_next_changes():
    held = Dated(
        DerCapacityTerms(),
        {
            JULY: DerCapacityTerms(rating_class=RatingClass.STEAM),
            AUGUST: DerCapacityTerms(9, RatingClass.STEAM),
        },
    )
    changed = Dated(DerCapacityTerms(), held.apply_changes(JUNE, {"nominated_kw": 5}))
    assert [changed.on(day).nominated_kw for day in (date(2026, 5, 31), JUNE, JULY, AUGUST)] == [
        None,
        5,
        5,
        9,
    ]
    assert [changed.on(day).rating_class for day in (JUNE, JULY)] == [None, RatingClass.STEAM]
