"""Fixtures for tests that click through the window."""

import gc
import threading

import pytest


@pytest.fixture(autouse=True)
def collecting_on_this_thread():
    """As in the product: a Qt object that the cycle collector frees on a worker thread crashes Qt."""
    gc.disable()
    # What is alive between tests is mostly modules. Walking them after each test took a sixth of the time.
    gc.collect()
    gc.freeze()
    yield
    gc.collect()


@pytest.fixture
def ui(qtbot, desk, monkeypatch):
    """The main window on `desk`, and a `User` to work it. Ask for `portfolio` and `rig` first."""
    from tests.support.user import User

    user = User(qtbot, desk, monkeypatch)
    yield user
    user.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("job")]
