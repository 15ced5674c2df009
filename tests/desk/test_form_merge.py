import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.desk.form_merge import EditConflictError, merge_edits, resolving

RECORDS = st.fixed_dictionaries({name: st.integers(0, 2) for name in "abc"})


@given(RECORDS, RECORDS, RECORDS, st.sets(st.sampled_from("abc")))
def test_nobodys_change_is_lost_unless_the_user_chooses(opened, typed, stored, mine):
    wanted = {name: {typed[name], stored[name]} - {opened[name]} or {opened[name]} for name in opened}
    if clashes := [name for name, values in wanted.items() if len(values) > 1]:
        with pytest.raises(EditConflictError) as raised:
            merge_edits(opened, typed, stored)
        assert raised.value.names == clashes
        with resolving([(clash, clash.stored.keys() <= mine) for clash in raised.value.clashes]):
            merged = merge_edits(opened, typed, stored)
        chosen = {name: (typed if name in mine else stored)[name] for name in clashes}
        assert merged == {name: values.pop() for name, values in wanted.items()} | chosen
    else:
        assert merge_edits(opened, typed, stored) == {name: values.pop() for name, values in wanted.items()}


def test_fields_that_belong_together_clash_as_one():
    opened = {"cap": 5, "floor": 0}
    typed, stored = opened | {"floor": 2}, opened | {"cap": 0}
    with pytest.raises(EditConflictError, match="cap") as raised:
        merge_edits(opened, typed, stored, together=[("cap", "floor")])
    (clash,) = raised.value.clashes
    for is_mine, whole in ((True, typed), (False, stored)):
        with resolving([(clash, is_mine)]):
            assert merge_edits(opened, typed, stored, together=[("cap", "floor")]) == whole
