"""Keeps a connection with each of PJM's masters, by listening for it or by dialling it."""

import asyncio
import logging
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress

from py1815.server import PeerRefused, authorize
from py1815.session import Session

from derdesk.base.errors import DeskError
from derdesk.market.telemetry.points import Dnp3Master, LinkSettings, master_name
from derdesk.market.telemetry.snapshot import FeedHealth
from derdesk.telemetry.dnp3.point_table import PointTable
from derdesk.telemetry.tls import connection_problem

log = logging.getLogger(__name__)

_RETRY_S = 2.0
_CONNECT_S = 10.0
# PJM polls at least once a minute, so a connection this quiet is dead.
_QUIET_S = 150.0


class Outstation:
    """The DNP3 outstation, which serves PJM's masters on a thread of its own.

    `make_context` is called before each attempt to listen or dial, and may raise `DeskError`.
    """

    def __init__(
        self, settings: LinkSettings, table: PointTable, make_context: Callable[[], ssl.SSLContext | None]
    ) -> None:
        self.settings = settings
        self._channels = [_Channel(settings, master, table, make_context) for master in settings.masters]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="dnp3", daemon=True)
        self._thread.start()

    @property
    def health(self) -> dict[str, FeedHealth]:
        return {master_name(position): channel.health for position, channel in enumerate(self._channels)}

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    async def _run(self) -> None:
        tasks = [asyncio.create_task(channel.keep_up()) for channel in self._channels]
        while not self._stop.is_set():
            await asyncio.sleep(0.1)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class _Channel:
    """One master. It counts as connected once it has been answered, which proves the addresses too."""

    def __init__(
        self,
        settings: LinkSettings,
        master: Dnp3Master,
        table: PointTable,
        make_context: Callable[[], ssl.SSLContext | None],
    ) -> None:
        self._settings, self._master, self._make_context = settings, master, make_context
        self._place = f"{master.host}:{master.port}"
        self._writer: asyncio.StreamWriter | None = None
        self.health = FeedHealth(False)
        self._session = Session(
            table,
            control_provider=table,
            freeze_provider=table,
            outstation_address=settings.outstation_address,
            master_address=master.address,
        )

    async def keep_up(self) -> None:
        while True:
            try:
                context = self._make_context()
                await (self._dial(context) if self._settings.dials else self._listen(context))
            except DeskError as error:
                self.health = FeedHealth(False, str(error))
            except (OSError, UnicodeError) as error:
                cannot_listen = f"The desk cannot listen on {self._place} ({error}). Choose another port."
                self.health = FeedHealth(
                    False, connection_problem(self._place, error) if self._settings.dials else cannot_listen
                )
            await asyncio.sleep(_RETRY_S)

    async def _dial(self, context: ssl.SSLContext | None) -> None:
        async with asyncio.timeout(_CONNECT_S):
            streams = await asyncio.open_connection(self._master.host, self._master.port, ssl=context)
        await self._serve(*streams)

    async def _listen(self, context: ssl.SSLContext | None) -> None:
        server = await asyncio.start_server(self._accept, self._master.host, self._master.port, ssl=context)
        self.health = FeedHealth(False, f"Listening on {self._place}. The master has not connected.")
        try:
            await asyncio.Event().wait()
        finally:
            server.close()

    async def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.CancelledError):
            await self._serve(reader, writer)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        problem = f"The master at {self._place} closed the connection."
        try:
            if self._settings.tls:
                authorize(writer.get_extra_info("ssl_object"), frozenset(self._settings.peer_names))
            await self._answer(reader, writer)
        except PeerRefused as error:
            problem = f"A connection at {self._place} was refused: the {error}."
        except TimeoutError:
            problem = f"The master at {self._place} has stopped polling."
        except OSError as error:
            problem = connection_problem(self._place, error)
        except Exception as error:
            log.exception("Answering %s failed", self._place)
            problem = f"Answering the master at {self._place} failed: {error}."
        finally:
            writer.transport.abort()
        if self._writer in (writer, None):
            self._writer, self.health = None, FeedHealth(False, problem)

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A master that has restarted connects again before its old connection is known to be dead.
        if self._writer:
            self._writer.transport.abort()
        self._writer = writer
        self._session.connection_reset()
        self.health = FeedHealth(
            False, "Connected, but nothing has been asked of us. Check the DNP3 addresses."
        )
        while True:
            # Not `wait_for`: on Python 3.11 it loses a cancellation that arrives together with data.
            async with asyncio.timeout(_QUIET_S):
                received = await reader.read(4096)
                if not received or self._writer is not writer:
                    return
                if reply := self._session.receive(received):
                    self.health = FeedHealth(True)
                    writer.write(reply)
                    await writer.drain()
