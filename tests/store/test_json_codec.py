"""Capacity's records come back from their JSON as they went in."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from decimal import Decimal
from typing import Any, get_args, get_origin, get_type_hints

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from derdesk.market.capacity.annual_test import CapacityTestScore, DerTestScore
from derdesk.market.capacity.resources import CapacityResource
from derdesk.store.json_codec import from_json, to_json

LEAVES = {
    float: st.floats(-1e9, 1e9),
    Decimal: st.decimals(-1000, 1000, places=3),
    Any: st.one_of(st.integers(), st.lists(st.text(max_size=3), max_size=2)),
}


def values_of(kind):
    """With every field drawn, even one that has a default, so a field of a new type is tried too."""
    parts = [part for part in get_args(kind) if part is not ...]
    if is_dataclass(kind):
        return st.builds(kind, **{name: values_of(hint) for name, hint in get_type_hints(kind).items()})
    if get_origin(kind) is Mapping:
        return st.dictionaries(*map(values_of, parts), max_size=2)
    if get_origin(kind) is tuple:
        return st.lists(values_of(*parts), max_size=2).map(tuple)
    if parts:
        return st.one_of(*map(values_of, parts))
    return LEAVES[kind] if kind in LEAVES else st.from_type(kind)


@pytest.mark.parametrize("kind", [CapacityResource, CapacityTestScore])
@settings(max_examples=25)
@given(data=st.data())
def test_a_record_is_read_as_pydantic_reads_it(kind, data):
    record = data.draw(values_of(kind))
    found = from_json(kind, document := to_json(record))
    assert found == record
    assert repr(found) == repr(TypeAdapter(kind).validate_json(document))


def test_a_field_that_was_added_takes_its_default_and_one_that_was_dropped_is_passed_over():
    document = '{"der": "Mill", "account": "007", "target_kw": 5, "delivered_kw": null, "old": 1}'
    assert from_json(DerTestScore, document) == DerTestScore("Mill", "007", 5.0, None, "")
