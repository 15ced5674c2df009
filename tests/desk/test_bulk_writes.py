"""A large import leaves the database free, and is still all or nothing."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal

import numpy as np
import pytest

from derdesk.base.errors import CancelledError, StorageError
from derdesk.base.progress import Progress
from derdesk.desk.meter import storage
from derdesk.desk.meter.sent_data import correction_tasks, mark_sent
from derdesk.desk.meter.storage import (
    ReadingBatch,
    finish_interrupted_imports,
    import_history,
    store_batches,
    undo_import,
)
from derdesk.desk.prices.importer import clear_interrupted_imports, save_batches
from derdesk.desk.queries.loads import net_load
from derdesk.market.alerts import Link
from derdesk.market.clock import HOUR
from derdesk.market.prices import Price, PriceBatch, PriceMarket
from derdesk.market.readings import Loads
from derdesk.store import bulk_writes, prices
from tests.support.meter import at, store

START = at("2026-07-14 00:00")
ACCOUNTS = [f"{number:04}" for number in range(1, 601)]


class Meanwhile(Progress):
    """Runs `action` on another connection, once, after the first part has been written."""

    def __init__(self, action):
        super().__init__()
        self.action, self.results = action, []

    def report(self, text, done=0, total=0):
        if done and not text.startswith("Comparing") and not self.results:
            with ThreadPoolExecutor(1) as other:
                self.results.append(other.submit(self.action).result())


def import_fleet(desk, kw, progress=None):
    loads = Loads.measured(ACCOUNTS, START, 60, np.full((len(ACCOUNTS), 2), kw))
    return store_batches(desk, "Fleet", [ReadingBatch("Fleet", loads.channels())], progress=progress)


def held_kw(desk):
    return np.nansum(net_load(desk, ACCOUNTS, START, START + HOUR, 60).kw)


def count(desk, table):
    return desk.db.value(f"SELECT count(*) FROM {table}")


def cancel():
    raise CancelledError


def an_hour_passes(desk):
    desk.db.execute("UPDATE bulk_writes SET alive_at = alive_at - ?", [bulk_writes.SILENCE_S + 1])


@contextmanager
def killed(monkeypatch):
    """The import stops, and cannot tidy up."""
    with monkeypatch.context() as patch, pytest.raises(CancelledError):

        def die():
            patch.setattr(bulk_writes.time, "time", cancel)
            cancel()

        yield Meanwhile(die)


def test_others_write_and_see_nothing_until_it_is_published(desk):
    def look():
        desk.record("settings.change", "Changed meanwhile")
        finish_interrupted_imports(desk)
        return count(desk, "meter_days"), held_kw(desk), import_history(desk)

    import_fleet(desk, 2, meanwhile := Meanwhile(look))
    assert (meanwhile.results, held_kw(desk), count(desk, "bulk_writes")) == ([(500, 0, [])], 1200, 0)


def test_of_two_imports_at_once_the_later_to_finish_counts_and_counts_right(desk):
    stored = import_fleet(desk, 2, Meanwhile(lambda: store(desk, "2026-07-14 00:00", 60, [9, 2], "0001")))
    assert (stored.added, stored.changed, stored.unchanged, held_kw(desk)) == (1198, 1, 1, 1200)
    undo_import(desk, stored.id)
    assert held_kw(desk) == 9


def test_the_same_import_twice_at_once_is_kept_once(desk):
    stored = import_fleet(desk, 2, Meanwhile(lambda: import_fleet(desk, 2)))
    assert (stored.id, len(import_history(desk)), count(desk, "meter_days"), held_kw(desk)) == (
        None,
        1,
        600,
        1200,
    )


def test_a_cancelled_import_leaves_no_readings(desk):
    with pytest.raises(CancelledError):
        import_fleet(desk, 2, Meanwhile(cancel))
    assert (count(desk, "meter_days"), count(desk, "bulk_writes"), import_history(desk)) == (0, 0, [])


def test_what_a_killed_import_left_is_unseen_and_later_cleared(desk, monkeypatch):
    import_fleet(desk, 1)
    with killed(monkeypatch) as progress:
        import_fleet(desk, 2, progress)
    assert (count(desk, "meter_days"), held_kw(desk), len(import_history(desk))) == (1100, 600, 1)
    an_hour_passes(desk)
    finish_interrupted_imports(desk)
    assert (count(desk, "meter_days"), held_kw(desk), count(desk, "bulk_writes")) == (600, 600, 0)


def test_an_import_that_slept_and_was_cleared_cannot_publish_its_rest(desk):
    def sleep():
        an_hour_passes(desk)
        finish_interrupted_imports(desk)

    with pytest.raises(StorageError, match="nothing was stored"):
        import_fleet(desk, 2, Meanwhile(sleep))
    assert (count(desk, "meter_days"), import_history(desk)) == (0, [])


def test_a_change_to_sent_data_is_noticed_even_if_the_import_dies_once_published(desk, monkeypatch):
    import_fleet(desk, 1)
    mark_sent(desk, ACCOUNTS, START, START + HOUR, 60, Link("meter"))
    with monkeypatch.context() as patch, pytest.raises(CancelledError):
        patch.setattr(storage, "recheck_sent", lambda *_: cancel())
        import_fleet(desk, 2)
    finish_interrupted_imports(desk)
    assert "600 accounts" in correction_tasks(desk)[0].detail
    undo_import(desk, import_history(desk)[0].id)
    assert correction_tasks(desk) == []


def import_prices(desk, lmp, progress, version=1, hours=25):
    common = {"pnode": 1, "market": PriceMarket.DAY_AHEAD, "lmp": Decimal(lmp), "version": version}
    batch = PriceBatch(lmps=[Price(start=START + hour * HOUR, **common) for hour in range(hours)])
    return save_batches(desk, [batch], "Prices", progress)


def held_lmps(desk):
    return [each.lmp for each in prices.lmps(desk.db, 1, PriceMarket.DAY_AHEAD, 60, START, START + 99 * HOUR)]


def test_prices_too_are_unseen_until_published_and_cleared_if_killed(desk, monkeypatch):
    monkeypatch.setattr(prices, "PART_ROWS", 10)
    import_prices(desk, 30, meanwhile := Meanwhile(lambda: (count(desk, "lmps"), prices.all_series(desk.db))))
    assert meanwhile.results == [(10, [])]
    with killed(monkeypatch) as progress:
        import_prices(desk, 40, progress)
    assert (count(desk, "lmps"), held_lmps(desk)) == (35, [30] * 25)
    an_hour_passes(desk)
    clear_interrupted_imports(desk)
    assert (count(desk, "lmps"), held_lmps(desk)) == (25, [30] * 25)


def test_pjms_later_version_wins_whichever_import_finishes_last(desk, monkeypatch):
    monkeypatch.setattr(prices, "PART_ROWS", 10)
    import_prices(desk, 30, Meanwhile(lambda: import_prices(desk, 40, Progress(), version=2)))
    assert held_lmps(desk) == [40] * 25
