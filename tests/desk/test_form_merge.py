import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.desk.form_merge import EditConflictError, merge_edits

RECORDS = st.fixed_dictionaries({name: st.integers(0, 2) for name in "abc"})


@given(RECORDS, RECORDS, RECORDS)
def test_nobodys_change_is_lost(opened, typed, stored):
    wanted = {name: {typed[name], stored[name]} - {opened[name]} or {opened[name]} for name in opened}
    if clashes := [name for name, values in wanted.items() if len(values) > 1]:
        with pytest.raises(EditConflictError) as raised:
            merge_edits(opened, typed, stored)
        assert raised.value.names == clashes
    else:
        assert merge_edits(opened, typed, stored) == {name: values.pop() for name, values in wanted.items()}


def test_fields_that_belong_together_clash_as_one():
    opened = {"cap": 5, "floor": 0}
    with pytest.raises(EditConflictError, match="cap"):
        merge_edits(opened, opened | {"floor": 2}, opened | {"cap": 0}, together=[("cap", "floor")])
