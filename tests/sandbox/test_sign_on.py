import pytest

from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import RefusedError


def test_one_sign_on_serves_many_calls(rig):
    session = rig.desk.pjm.session()
    for _ in range(2):
        with pytest.raises(RefusedError, match="NotFoundException"):
            session.call(PjmService.DR_HUB, "GET", "/download/nothing")
    assert len(rig.sandbox.server.sign_on.tokens) == 1
