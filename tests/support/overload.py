"""A desk that has fallen behind its broker."""

from contextlib import contextmanager

import pytest

from derdesk.telemetry import feed, mqtt
from tests.support.devices import wait_for


@contextmanager
def overloaded(bench):
    """The feed has no room, so whatever is published waits with the broker until this ends."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mqtt, "MOST_WAITING", 0)
        patch.setattr(feed, "OVERLOADED_S", 0.2)
        wait_for(lambda: bench.feed.is_overloaded)
        bench.tick()
        yield
    wait_for(lambda: bench.feed.behind_s < 0.15)
