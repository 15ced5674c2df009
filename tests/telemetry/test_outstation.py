import socket
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

from derdesk.market.telemetry.points import Dnp3Master, LinkSettings
from derdesk.telemetry.dnp3.outstation import Outstation
from derdesk.telemetry.dnp3.point_table import PointTable


def test_it_closes_while_a_master_is_talking():
    for _ in range(10):
        with socket.create_server(("127.0.0.1", 0)) as master:
            settings = LinkSettings(masters=(Dnp3Master(*master.getsockname()),), dials=True, tls=False)
            outstation = Outstation(settings, PointTable((), lambda: datetime.now(UTC)), lambda: None)
            line, _ = master.accept()
            closing = threading.Thread(target=outstation.close, daemon=True)
            with line, suppress(OSError):
                line.settimeout(10)
                closing.start()
                give_up_at = time.monotonic() + 10
                while closing.is_alive() and time.monotonic() < give_up_at:
                    line.sendall(bytes(8192))
            closing.join(10)
            assert not closing.is_alive()
