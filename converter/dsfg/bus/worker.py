"""The link process. A poll must be answered within milliseconds, so it does nothing else.

It runs a bare select loop: asyncio's timers are too coarse for the pause before a call.
"""

import contextlib
import gc
import logging
import os
import socket
import sys
import threading
from dataclasses import replace
from select import select
from time import monotonic

from converter.dsfg.bus.health import Counters, Health
from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.master import Master
from converter.dsfg.bus.messages import Expect, LogLine, Start, Trace, Unpacker, Withdraw, pack
from converter.dsfg.bus.scanner import Scanner
from converter.dsfg.bus.segment import Segment, Station
from converter.dsfg.transport import Outgoing, Received
from converter.lines.clock import Backoff
from converter.lines.parity import add_parity, check_parity
from converter.lines.port import Port, open_port
from converter.lines.serial_port import LineError

HEALTH_INTERVAL = 1.0
MAX_UNREAD = 1 << 20  # octets that the gateway has not taken; past it we decline calls
_STABLE = 10.0


class _Gateway(logging.Handler):
    """Our end of the socket. It never blocks, and the process ends when the gateway has gone."""

    def __init__(self, connection: socket.socket) -> None:
        super().__init__()
        connection.setblocking(False)
        self.descriptor = connection.fileno()
        self.unsent = bytearray()
        self._connection = connection
        self._unpacker = Unpacker()

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(LogLine(record.name, record.levelno, record.getMessage()))

    def tell(self, message: object) -> None:
        if len(self.unsent) < MAX_UNREAD or not isinstance(message, Received | LogLine | Health):
            self.unsent += pack(message)

    def push(self) -> None:
        with contextlib.suppress(BlockingIOError):
            del self.unsent[: self._connection.send(self.unsent)]

    def read(self) -> list[object]:
        data = self._connection.recv(65536)
        if not data:
            raise ConnectionError
        return self._unpacker.feed(data)


class _Worker:
    def __init__(self, gateway: _Gateway, start: Start) -> None:
        self._gateway = gateway
        self._settings = start.settings
        self._trace = self._new_trace(start.trace)
        self._counters = Counters()
        # After a restart every poll counts: five missed ones, and the master drops us for up to an hour.
        self._listen_first = start.first
        self._instance = Instance(self._settings.address, self._settings.timing)
        self._master: Master | None = None
        self._problem = "the port is being opened"
        self._next_health = 0.0

    def run(self) -> None:
        backoff = Backoff(first=0.1, cap=1.0)
        while True:
            since = monotonic()
            try:
                with contextlib.closing(self._open()) as port:
                    port.discard_on_close()
                    self._serve(port)
            except LineError as error:
                self._problem, self._next_health, self._master = str(error), 0.0, None
            self._instance.close()
            if monotonic() - since > _STABLE:
                backoff.reset()
            resume = monotonic() + backoff.next()
            while (now := monotonic()) < resume:
                self._idle(resume - now)

    def _open(self) -> Port:
        """In a thread, since a TCP connect may take long and the gateway must be heard meanwhile."""
        results: list[Port | LineError] = []

        def attempt() -> None:
            try:
                results.append(open_port(self._settings.line))
            except LineError as error:
                results.append(error)

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        thread.join(0.05)
        while thread.is_alive():
            self._idle(0.01)
        if isinstance(results[0], LineError):
            raise results[0]
        return results[0]

    def _idle(self, timeout: float) -> None:
        self._report(monotonic())
        if select([self._gateway.descriptor], [], [], min(timeout, HEALTH_INTERVAL))[0]:
            self._obey()
            self._report(monotonic())  # now, since the instance is replaced when the port opens

    def _build(self) -> Station:
        settings, is_master = self._settings, self._settings.general_poll is not None
        listen_first, self._listen_first = self._listen_first and not is_master, False
        self._instance = Instance(settings.address, settings.timing, listen_first, self._counters)
        if settings.general_poll is None:
            return self._instance
        expected = (settings.address, *settings.expected)
        listen = 2 * settings.timing.block  # no other master is silent for longer than one turn
        self._master = Master(settings.timing, monotonic(), settings.general_poll, expected, listen=listen)
        return Segment([self._master, self._instance], settings.timing.character)

    def _serve(self, port: Port) -> None:
        station, instance = self._build(), self._instance
        self._problem, self._next_health = "", 0.0
        line, gateway = port.fileno(), self._gateway.descriptor
        watched, nothing = [line, gateway], list[int]()
        software_parity = self._settings.line.framing == "8N1"
        while True:
            deadline = station.deadline
            # This runs for every character, where even `min` and `max` show in the CPU load.
            wake = self._next_health if deadline is None or deadline > self._next_health else deadline
            wait = wake - monotonic()
            readable = select(watched, nothing, nothing, wait if wait > 0 else 0)[0]
            now, heard, reply = monotonic(), b"", b""
            if gateway in readable:  # first, so that a withdrawal is in time
                self._obey()
                now = monotonic()
            if line in readable and (heard := port.read(now)):
                heard = check_parity(heard) if software_parity else heard
                reply = station.receive(heard, now)
            if not reply and deadline is not None and deadline <= now:
                reply = station.tick(now)
            if reply:
                port.write(add_parity(reply) if software_parity else reply, now)
            if self._trace is not None:
                self._trace_symbols(self._trace, heard, reply, now)
            if instance.news or now >= self._next_health or self._gateway.unsent:
                self._report(now)
            # A master does not rest, since it times its pauses from each reply.
            if heard and station is instance and (rest := instance.rest):
                select([gateway], nothing, nothing, rest)

    def _obey(self) -> None:
        for message in self._gateway.read():
            if isinstance(message, Outgoing):
                self._instance.send(message)
            elif isinstance(message, Withdraw):
                self._instance.withdraw(message.ticket)
            elif isinstance(message, Trace):
                self._trace = self._new_trace(message.is_on)
            elif isinstance(message, Expect):
                stations, general_poll = message
                self._settings = replace(self._settings, expected=stations, general_poll=general_poll)
                if self._master is not None:
                    self._master.expect((self._settings.address, *stations), general_poll)

    def _new_trace(self, is_on: bool) -> Scanner | None:
        return Scanner(self._settings.timing.block) if is_on else None

    def _report(self, now: float) -> None:
        gateway, instance, master = self._gateway, self._instance, self._master
        for news in instance.news:
            gateway.tell(news)
        instance.news.clear()
        if now >= self._next_health:
            self._next_health = now + HEALTH_INTERVAL
            rival, has_led = (master.heard_rival, master.has_led) if master else (False, False)
            gateway.tell(Health(self._counters, self._problem, instance.has_twin(now), rival, has_led))
        if gateway.unsent:
            gateway.push()
        instance.busy = len(gateway.unsent) >= MAX_UNREAD

    def _trace_symbols(self, scanner: Scanner, heard: bytes, sent: bytes, now: float) -> None:
        for direction, data in (("heard", heard), ("sent", sent)):
            if symbols := scanner.feed(data, now):
                text = f"{direction} {', '.join(symbol.describe() for symbol in symbols)}"
                self._gateway.tell(LogLine("converter.trace.bus", logging.DEBUG, text))


def ask_for_priority() -> None:
    """Real-time scheduling keeps replies in time on a busy machine, where we are allowed it."""
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))


def main() -> None:
    gateway = _Gateway(socket.socket(fileno=int(sys.argv[1])))
    logging.getLogger().addHandler(gateway)
    with contextlib.suppress(ConnectionError):
        messages: list[object] = []
        while not messages:
            select([gateway.descriptor], [], [])
            messages = gateway.read()
        assert isinstance(messages[0], Start)
        ask_for_priority()
        gc.freeze()
        _Worker(gateway, messages[0]).run()


if __name__ == "__main__":
    main()
