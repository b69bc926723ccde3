"""Keep an AgentX session with the master, across its absence, restarts and faults."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import cast

from pmsi_agent.addresses import Endpoint
from pmsi_agent.agentx.codec import FramingError
from pmsi_agent.agentx.session import REASON_PARSE_ERROR, REASON_SHUTDOWN, Session, SessionError
from pmsi_agent.logs import BoundedLog
from pmsi_agent.pacing import BackOff
from pmsi_agent.views.view import Binding, Catalogue

Master = Path | Endpoint

_PING_INTERVAL = 15
_CONNECT_TIMEOUT = 5
_MOST_UNSENT = 16 << 20


def parse_master(text: object) -> Master:
    """As in snmpd.conf: a path, unix:PATH or tcp:HOST:PORT."""
    address = str(text)
    if address.startswith("tcp:"):
        return Endpoint.parse(address.removeprefix("tcp:"))
    if not address or (":" in address and address.rpartition(":")[2].isdecimal() and "/" not in address):
        raise ValueError(f"{address!r} is not a socket's path or tcp:HOST:PORT")
    return Path(address.removeprefix("unix:"))


def _explain(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return (
            "permission denied; let this user open the socket and its folder with "
            "`agentXPerms 0660 0755 root GROUP` in snmpd.conf"
        )
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return (
            "nothing is listening there; start snmpd with `master agentx` and this agentXSocket in snmpd.conf"
        )
    return str(error) or "no answer"


class _Connection(asyncio.BufferedProtocol):
    def __init__(self, open_session: Callable[[Callable[[bytes], None]], Session]) -> None:
        self.registered = asyncio.Event()
        self.ended: asyncio.Future[Exception] = asyncio.Future()
        self._open_session = open_session
        self._buffer = memoryview(bytearray(65536))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_MOST_UNSENT)
        self.session = self._open_session(self.transport.write)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        try:
            self.session.receive(self._buffer[:nbytes].tobytes())
        except (FramingError, SessionError) as error:
            self.end(error)
        if self.session.is_registered:
            self.registered.set()

    def pause_writing(self) -> None:
        self.end(SessionError("the master does not read its socket"))

    def connection_lost(self, exc: Exception | None) -> None:
        self.end(exc or SessionError("the master closed the connection"))

    def end(self, cause: Exception) -> None:
        if not self.ended.done():
            self.ended.set_result(cause)
            self.transport.pause_reading()


class Subagent:
    def __init__(
        self,
        master: Master,
        catalogue: Catalogue,
        max_payload: int,
        on_too_long: Callable[[], None],
        router_contexts: bool,
    ) -> None:
        self.state = "connecting"
        self._master, self._on_too_long = master, on_too_long
        self._open_session = lambda send: Session(catalogue, send, max_payload, router_contexts)
        self._session: Session | None = None
        self._back_off = BackOff(0.1, 5)
        self._log = BoundedLog(__name__)
        catalogue.watch(self._context_changed)

    def _context_changed(self, context: bytes, present: bool) -> None:
        if self._session:
            self._session.context_changed(context, present)

    def notify(self, bindings: list[Binding]) -> None:
        if self._session:
            self._session.notify(bindings)

    async def run(self) -> None:
        while True:
            try:
                await self._serve()
            except (OSError, FramingError, SessionError) as error:
                if isinstance(error, FramingError) and error.too_long:
                    self._on_too_long()
                if _explain(error) != self.state:  # The same cause again is no news.
                    self.state = _explain(error)
                    self._log.warning(f"AgentX master {self._master}: {self.state}; will keep trying")
            await asyncio.sleep(self._back_off.delay())

    async def _connect(self) -> _Connection:
        loop, connection = asyncio.get_running_loop(), _Connection(self._open_session)
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            if isinstance(self._master, Endpoint):
                await loop.create_connection(lambda: connection, *self._master)
            else:
                await loop.create_unix_connection(lambda: connection, str(self._master))
        return connection

    async def _serve(self) -> None:
        connection = await self._connect()
        self._session = session = connection.session
        announcing = asyncio.create_task(self._announce(connection))
        reason = REASON_SHUTDOWN
        try:
            while not (await asyncio.wait([connection.ended], timeout=_PING_INTERVAL))[0]:
                session.ping()
            if isinstance(connection.ended.result(), FramingError):
                reason = REASON_PARSE_ERROR
            raise connection.ended.result()
        finally:
            self._session = None
            announcing.cancel()
            if not connection.transport.is_closing():
                with suppress(OSError):
                    session.close(reason)
            connection.transport.abort()

    async def _announce(self, connection: _Connection) -> None:
        await connection.registered.wait()
        self.state = "registered"
        self._back_off.reset()
        self._log.info(f"registered with the AgentX master {self._master}")
