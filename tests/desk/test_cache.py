from contextlib import suppress

from derdesk.base.errors import CancelledError
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.portfolio.pnodes import store_pnodes
from derdesk.desk.queries.pnodes import pnodes
from derdesk.market.pnodes import Pnode


def test_a_result_lasts_until_its_own_topic_changes_or_newer_ones_crowd_it_out(desk):
    asked = []

    @cached_until_changed("meter", most=2)
    def query(_desk, name):
        asked.append(name)
        return name.upper()

    assert [query(desk, name) for name in "abab"] == list("ABAB")
    desk.touch("offers")
    query(desk, "a")
    assert asked == list("ab")
    query(desk, "c")
    query(desk, "a")
    assert asked == list("abca")
    desk.touch("meter")
    query(desk, "a")
    assert asked == list("abcaa")


def test_what_was_read_in_a_transaction_that_rolled_back_is_not_kept(desk):
    with suppress(CancelledError), desk.transaction():
        store_pnodes(desk, [Pnode(1, "ABANDONED", zone="PECO")], "first.csv")
        assert list(pnodes(desk)) == [1]
        raise CancelledError
    store_pnodes(desk, [Pnode(2, "SAVED", zone="PECO")], "second.csv")
    assert list(pnodes(desk)) == [2]
