import pytest

from tests.support.trust import Notes


@pytest.fixture
def notes(rig):
    return Notes(rig)
