"""Fixtures for tests that click through the window."""

import gc
import threading

import pytest


@pytest.fixture
def ui(qtbot, desk, monkeypatch):
    """The main window on `desk`, and a `User` to work it. Ask for `portfolio` and `rig` first."""
    from tests.support.user import User

    user = User(qtbot, desk, monkeypatch)
    yield user
    user.close()
    # Qt objects must not be left for the collector to free on some later worker thread.
    gc.collect()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("job")]
