"""A site's PLC and max load count once. The figures are PJM's: load 4 MW, PLC 2, FPR 1.1, EFORd 0.04."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.portfolio import ResourceType
from tests.support.capacity import SLIDES, load, make_book, plant, resource

SITE = {"account": "1", "max_load_kw": 4000, "plc_kw": 2000}


def ucap_kw(*ders):
    book = make_book([ders], [resource(1, [1])], **SLIDES)
    return book.ucap_kw(book.resources[0])


def test_two_ders_that_reduce_and_inject_give_3_mw():
    alike = {**SITE, "resource_type": ResourceType.DRWI}
    assert ucap_kw(plant("Cogen", **alike), load("Chiller", **alike)) == 3000


def test_two_generators_behind_one_load_give_800_kw():
    assert ucap_kw(*(plant(name, 2500, **SITE, resource_type=ResourceType.BTMG) for name in "AB")) == 800


@given(
    st.lists(st.floats(1, 5000), min_size=2, max_size=5),
    st.sampled_from([ResourceType.BTMG, ResourceType.DRWI]),
)
def test_splitting_a_plant_into_ders_leaves_its_value(sizes, way):
    parts = [plant(str(number), kw, **SITE, resource_type=way) for number, kw in enumerate(sizes)]
    reduction_kw = 1.1 * min(sum(sizes), 2000) if way is ResourceType.DRWI else 0
    assert ucap_kw(*parts) == pytest.approx(reduction_kw + max(0.96 * sum(sizes) - 4000, 0), abs=1e-3)
