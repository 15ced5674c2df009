import pytest

from tests.support.trust import lone_sandbox


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    with lone_sandbox(tmp_path, monkeypatch) as running:
        yield running
