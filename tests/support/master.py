"""opendnp3's master, an implementation of DNP3 that shares nothing with ours."""

import queue
from contextlib import contextmanager

import pytest

from tests.support.devices import PATIENCE_S, wait_for

dnp3 = pytest.importorskip("opendnp3")


class _Points(dnp3.ISOEHandler):
    def __init__(self):
        super().__init__()
        self.held, self.fragments = {}, 0

    def Process(self, info, values):
        for each in values:
            self.held[info.gv.name, each.index] = (each.value.value, each.value.flags.value)

    def BeginFragment(self, info):
        pass

    def EndFragment(self, info):
        self.fragments += 1


class _Listener(dnp3.IChannelListener):
    def OnStateChange(self, state):
        pass


class _Application(dnp3.IMasterApplication):
    pass


class OpenMaster:
    """It polls class 0 five times a second. `points` maps (variation, index) to (value, flags)."""

    def __init__(self, manager, port, address, authority, identity, listens):
        tls, quiet = dnp3.TLSConfig(authority.file, identity.certificate, identity.key), dnp3.LogLevels(0)
        endpoint, pause = dnp3.IPEndpoint("127.0.0.1", port), dnp3.TimeDuration.Milliseconds(200)
        self._handler, self._listener, self._application = _Points(), _Listener(), _Application()
        if listens:
            mode = dnp3.ServerAcceptMode.CloseExisting
            channel = manager.AddTLSServer("server", quiet, mode, endpoint, tls, self._listener)
        else:
            retry = dnp3.ChannelRetry(pause, pause)
            channel = manager.AddTLSClient(
                "client", quiet, retry, [endpoint], "127.0.0.1", tls, self._listener
            )
        config = dnp3.MasterStackConfig()
        config.link.LocalAddr, config.link.RemoteAddr = address, 1024
        self.master = channel.AddMaster("master", self._handler, self._application, config)
        self.master.AddClassScan(dnp3.ClassField.AllClasses(), pause, self._handler)
        self.master.Enable()

    @property
    def points(self):
        return self._handler.held

    def read(self, variation, index):
        """From a poll that began after this call."""
        seen = self._handler.fragments
        wait_for(lambda: self._handler.fragments > seen + 1, "a poll")
        return self.points[variation, index]

    def set(self, index, counts, *, select=False):
        """The point's own status, since the summary says success even for a refusal."""
        results = queue.Queue()
        operate = self.master.SelectAndOperate if select else self.master.DirectOperate
        operate(
            dnp3.AnalogOutputInt16(counts), index, lambda result: results.put(result.to_list()[0].status.name)
        )
        return results.get(timeout=PATIENCE_S)


@contextmanager
def open_master(port, address, authority, identity, *, listens=False):
    manager = dnp3.DNP3Manager(1)
    try:
        master = OpenMaster(manager, port, address, authority, identity, listens)
        yield master
    finally:
        manager.Shutdown()
