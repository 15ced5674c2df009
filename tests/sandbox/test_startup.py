import socket

import pytest

from derdesk.base.errors import InputError
from derdesk.sandbox.sandbox import Sandbox


def test_a_port_in_use_is_named_and_the_sandboxs_database_is_closed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        # The error is kept, so that the garbage collector cannot do the closing.
        with pytest.raises(InputError) as refusal:
            Sandbox(tmp_path, port)
    assert not (tmp_path / "sandbox.db-wal").exists()
    assert f"cannot use port {port}" in str(refusal.value)
