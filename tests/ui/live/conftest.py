import pytest

from tests.support.live import collecting


@pytest.fixture
def bench(portfolio, tmp_path, monkeypatch):
    with collecting(portfolio, tmp_path, monkeypatch) as running:
        yield running
