"""The gateway's end of a class A link: starts its process, watches it and starts it again."""

import asyncio
import contextlib
import logging
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

from converter.dsfg.bus.health import Health
from converter.dsfg.bus.messages import Expect, LinkSettings, LogLine, Start, Trace, Unpacker, Withdraw, pack
from converter.dsfg.bus.monitor import Monitor
from converter.dsfg.transport import Delivered, Delivery, LinkState, News, Outgoing, Presence
from converter.lines.clock import Backoff

SILENCE_LIMIT = 10.0  # a link process that says nothing for so long hangs
MAX_UNREAD = 1 << 20
_STABLE = 30.0
_SILENCE_STEPS = 10

log = logging.getLogger(__name__)
trace = logging.getLogger("converter.trace.bus")


class RivalMasterError(RuntimeError):
    """We were to be the master, but the bus has one."""


class LinkProcess:
    """A transport (see `converter.dsfg.transport`)."""

    def __init__(self, name: str, settings: LinkSettings, report: Callable[[News], None]) -> None:
        self._name = name
        self._settings = settings
        self._report = report
        self._writer: asyncio.StreamWriter | None = None
        self._tickets: set[int] = set()
        self._present: set[str] = set()
        self._up = False
        self._has_led = False
        self._traces = False
        self.monitor = Monitor(name, settings)

    def send(self, outgoing: Outgoing) -> None:
        if self._tell(outgoing):
            self._tickets.add(outgoing.ticket)
        else:
            asyncio.get_running_loop().call_soon(self._report, Delivered(outgoing.ticket, Delivery.NOT_SENT))

    def withdraw(self, ticket: int) -> None:
        if ticket in self._tickets and self._writer is not None and not self._writer.is_closing():
            self._writer.write(pack(Withdraw(ticket)))

    def expect(self, stations: Sequence[str], general_poll: float | None) -> None:
        """What we look for as master, from now on. The role itself cannot change."""
        if general_poll is not None and self._settings.general_poll is not None:
            self._settings = replace(self._settings, expected=tuple(stations), general_poll=general_poll)
            self._tell(Expect(tuple(stations), general_poll))

    async def run(self) -> None:
        """Until cancelled. Raises RivalMasterError."""
        loop, backoff, first = asyncio.get_running_loop(), Backoff(first=0.01, cap=5.0), True
        while True:
            since = loop.time()
            try:
                problem = await self._run_once(first)
            except RivalMasterError as error:
                self._lose_everything(str(error))
                raise
            log.error("%s: %s; starting it again", self._name, problem)
            self._lose_everything(problem)
            if loop.time() - since > _STABLE:
                backoff.reset()
            first = False
            await asyncio.sleep(backoff.next())

    def _tell(self, message: object) -> bool:
        writer = self._writer
        if writer is None or writer.is_closing() or writer.transport.get_write_buffer_size() > MAX_UNREAD:
            return False
        writer.write(pack(message))
        return True

    async def _run_once(self, first: bool) -> str:
        try:
            process, connection = _spawn()
        except OSError as error:
            return f"the bus process could not be started ({error})"
        with connection:
            try:
                reader, writer = await asyncio.open_connection(sock=connection)
                with contextlib.closing(writer):
                    self._traces = trace.isEnabledFor(logging.DEBUG)
                    writer.write(pack(Start(self._settings, self._traces, first)))
                    self._writer = writer
                    return await self._listen(reader)
            finally:
                # Only once it is dead is it certain that no write goes out after its negative confirmation.
                self._writer = None
                process.kill()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(1)

    async def _listen(self, reader: asyncio.StreamReader) -> str:
        """Silence is counted in steps, so that a stall of our own, however long, costs only one."""
        unpacker, silent_steps = Unpacker(), 0
        while silent_steps < _SILENCE_STEPS:
            try:
                async with asyncio.timeout(SILENCE_LIMIT / _SILENCE_STEPS):
                    data = await reader.read(65536)
            except TimeoutError:
                silent_steps += 1
                continue
            except OSError:
                data = b""
            if not data:
                return "the bus process has ended"
            silent_steps = 0
            for message in unpacker.feed(data):
                self._dispatch(message)
        return "the bus process hangs"

    def _dispatch(self, message: object) -> None:
        if isinstance(message, LogLine):
            logging.getLogger(message.logger).log(message.level, "%s: %s", self._name, message.text)
        elif isinstance(message, Health):
            self._check(message)
            self._follow_trace()
        elif isinstance(message, News):
            self._pass_on(message)

    def _check(self, health: Health) -> None:
        self._has_led |= health.has_led
        if health.rival and not self._has_led:
            raise RivalMasterError(f"{self._name}: this bus already has a master; remove `role: master`")
        if problem := self.monitor.update(health, self._up, asyncio.get_running_loop().time()):
            self._pass_on(LinkState(False, self._settings.address, problem))

    def _follow_trace(self) -> None:
        wanted = trace.isEnabledFor(logging.DEBUG)
        if wanted != self._traces and self._tell(Trace(wanted)):
            self._traces = wanted

    def _pass_on(self, news: News) -> None:
        match news:
            case Delivered(ticket, _):
                self._tickets.discard(ticket)
            case Presence(station, present):
                (self._present.add if present else self._present.discard)(station)
            case LinkState(up, address, _) if up != self._up:
                self._up = up
                if up:
                    log.info("%s: we are polled at address %s", self._name, address)
                else:
                    log.warning("%s: off the bus; its points are not topical", self._name)
        self._report(news)

    def _lose_everything(self, problem: str) -> None:
        self.monitor.restarted()
        for ticket in sorted(self._tickets):
            self._pass_on(Delivered(ticket, Delivery.UNKNOWN))
        for station in sorted(self._present):
            self._pass_on(Presence(station, False))
        self._pass_on(LinkState(False, self._settings.address, problem))


def _spawn() -> tuple[subprocess.Popen[bytes], socket.socket]:
    """In a session of its own, so that Ctrl-C reaches only the gateway. It ends when the socket does."""
    ours, theirs = socket.socketpair()
    with theirs, contextlib.ExitStack() as on_failure:
        on_failure.enter_context(ours)
        process = subprocess.Popen(
            [sys.executable, "-S", "-P", "-m", "converter.dsfg.bus.worker", str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env={**os.environ, "PYTHONPATH": os.pathsep.join([*sys.path, _package_root()])},
            start_new_session=True,
        )
        on_failure.pop_all()
    return process, ours


def _package_root() -> str:
    return __file__.rsplit(os.sep, __name__.count(".") + 1)[0]
