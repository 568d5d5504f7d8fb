"""Control centres on 104 and 101 that record all they get. They never block, and use no converter codec."""

import os
import socket
import ssl
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from random import Random
from time import monotonic

from converter.lines.pty import Pty
from tests.support.master101 import Master101
from tests.support.objects import command, setpoint
from tests.support.raw104 import STARTDT_ACT, STARTDT_CON, TESTFR_ACT, TESTFR_CON, i_frame, s_frame
from tools.soak import plan
from tools.soak.record import NEVER, Connection, Delivery, Record, Request

INTERROGATION = command(100, 0, b"\x14")
READ_COUNTERS, FREEZE_COUNTERS = command(101, 0, b"\x05"), command(101, 0, b"\x45")

_BACKGROUND, _SPONTANEOUS, _INITIALISED, _CONFIRMATION, _TERMINATION = 2, 3, 4, 7, 10
_DATA_OF = {20: INTERROGATION, 37: READ_COUNTERS}  # by cause
_PAUSE = 0.02  # between two test frames, and between polls that bring nothing
_ACKNOWLEDGE_EVERY = 0.1
_NOT_YET = (ssl.SSLWantReadError, ssl.SSLWantWriteError)
_NOISE_CHANCE = 0.02  # for each 101 frame


class Centre:
    """What both kinds share: requests, and what comes back."""

    def __init__(self, name: str, record: Record, random: Random) -> None:
        self.name = name
        self.absences = 0  # it stays off the line while any lasts
        self.connection: Connection | None = None
        self._record = record
        self._random = random
        self._open: dict[bytes, Request] = {}
        self._unproven: list[Delivery] = []
        self._connections = (
            record.sleeper if name == plan.SLEEPER else record.connections.setdefault(name, [])
        )
        record.annex[name] = []

    @property
    def is_idle(self) -> bool:
        return self.connection is not None and not self._open

    @property
    def descriptor(self) -> int | None:
        raise NotImplementedError

    def serve(self, now: float) -> None:
        raise NotImplementedError

    def hang_up(self, now: float) -> None:
        if self.connection is not None:
            self.connection.ended, self.connection = now, None
        self._open.clear()
        self._unproven = []

    def ask(self, asdu: bytes, now: float) -> None:
        """Nothing happens without a link, or while the same request is open."""
        if self.connection is not None and _subject(asdu) not in self._open:
            request = self._open[_subject(asdu)] = Request(self.name, self.connection, now, asdu)
            self._record.requests.append(request)
            self._send(asdu)

    def ask_something(self, device: int, serials: Iterator[int], now: float) -> None:
        """No two set-points have the same value, so each write names its command."""
        ioa, value = plan.ioa_of(device, plan.Point.SETPOINT), next(serials) % plan.MAX_SETPOINT + 0.5
        weights = {
            setpoint(ioa, value): 30,
            setpoint(ioa, value, select=True): 2,
            setpoint(ioa, -value): 2,
            INTERROGATION: 1,
            READ_COUNTERS: 1,
            FREEZE_COUNTERS: 2,
        }
        self.ask(self._random.choices(list(weights), list(weights.values()))[0], now)

    def _send(self, asdu: bytes) -> None:
        raise NotImplementedError

    def _begin(self, now: float) -> None:
        self.connection = Connection(now)
        self._connections.append(self.connection)
        if self.name != plan.SLEEPER:
            self.ask(INTERROGATION, now)

    def _take(self, asdu: bytes, now: float) -> None:
        cause = asdu[2] & 0x3F
        request = self._open.get(_subject(_DATA_OF.get(cause, asdu)))
        if asdu[4] == plan.ANNEX:
            self._record.annex[self.name] += [asdu] if cause in (_BACKGROUND, _SPONTANEOUS) else []
        elif cause == _BACKGROUND:
            self._record.background.append((now, asdu))
        elif cause == _SPONTANEOUS and self.connection is not None:
            self._unproven.append(delivery := Delivery(now, asdu))
            self.connection.deliveries.append(delivery)
        elif request and cause in _DATA_OF:
            request.data.append(asdu)
        elif request and cause == _CONFIRMATION and request.confirmed == NEVER:
            request.confirmed, request.negative = now, bool(asdu[2] & 0x40)
            if request.negative or (asdu[0] == 50 and asdu[-1] & 0x80):
                self._open.pop(_subject(asdu)).ended = now
        elif request and cause == _TERMINATION and request.confirmed != NEVER:
            self._open.pop(_subject(asdu)).ended = now
        elif cause != _INITIALISED:
            self._record.strays.append((self.name, asdu))


def _subject(asdu: bytes) -> bytes:
    return asdu[:1] + asdu[4:]


class Centre104(Centre):
    """It sends TESTFR all the time: the confirmation proves that the gateway has taken all before it."""

    def __init__(self, name: str, record: Record, random: Random, port: int, tls: ssl.SSLContext) -> None:
        super().__init__(name, record, random)
        self.reads = True
        self._port = port
        self._tls = tls
        self._socket: socket.socket | None = None
        self._replaced: socket.socket | None = None
        self._next_call = 0.0

    @property
    def descriptor(self) -> int | None:
        return self._socket.fileno() if self._socket and self.reads else None

    def serve(self, now: float) -> None:
        if self.absences:
            self.hang_up(now)
        elif self.reads:
            try:
                if self._socket is None:
                    self._connect(now)
                else:
                    self._converse(self._socket)
            except OSError:
                self.hang_up(now)

    def hang_up(self, now: float) -> None:
        super().hang_up(now)
        for connection in filter(None, (self._socket, self._replaced)):
            connection.close()
        self._socket = self._replaced = None

    def switch_over(self, now: float) -> None:
        """The old connection stays open and unread, as that of a server that has frozen."""
        old, self._socket = self._socket, None
        self.hang_up(now)
        self._replaced = old

    def _connect(self, now: float) -> None:
        if now < self._next_call:
            return
        self._next_call = now + 0.2
        self._socket = socket.create_connection(("127.0.0.1", self._port), 5, (plan.HOSTS[self.name], 0))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        # The handshake runs within the first writes, so a busy gateway holds nobody up.
        self._socket = self._tls.wrap_socket(
            self._socket, server_hostname="127.0.0.1", do_handshake_on_connect=False
        )
        self._input, self._output = b"", STARTDT_ACT
        self._sent = self._received = self._owed = 0
        self._acknowledged_at = self._tested_at = now
        self._test_before: float | None = None
        self._acknowledged: list[Delivery] = []
        self._under_test: list[Delivery] | None = None

    def _converse(self, connection: socket.socket) -> None:
        with suppress(*_NOT_YET):
            while data := connection.recv(65536):  # one record at a time
                self._input += data
            raise ConnectionError
        now = monotonic()  # after reading, so that no reply seems to come before its cause
        while len(self._input) > 1 and len(self._input) >= (size := 2 + self._input[1]):
            frame, self._input = self._input[:size], self._input[size:]
            self._hear(frame, now)
        if self._owed >= 8 or (self._owed and now > self._acknowledged_at + _ACKNOWLEDGE_EVERY):
            self._acknowledge(s_frame(self._received))
            self._acknowledged_at = now
        if self.connection and self._under_test is None and now > self._tested_at + _PAUSE:
            self._under_test, self._acknowledged, self._tested_at = self._acknowledged, [], now
            self._output += TESTFR_ACT
        if self._output:
            with suppress(*_NOT_YET):
                self._output = self._output[connection.send(self._output) :]

    def _hear(self, frame: bytes, now: float) -> None:
        if frame == STARTDT_CON:
            self._begin(now)
        elif frame == TESTFR_ACT:
            self._output += TESTFR_CON
        elif frame == TESTFR_CON:
            for delivery in self._under_test or ():
                delivery.acknowledged = now
            # The gateway's loop has gone round since the test before this one.
            self._record.awake += filter(None, [self._test_before])
            self._under_test, self._test_before = None, self._tested_at
        elif not frame[2] & 1:
            if struct.unpack_from("<H", frame, 2)[0] >> 1 != self._received:
                self._record.mishaps.append(f"{self.name} got a wrong N(S)")
            self._received, self._owed = (self._received + 1) % 32768, self._owed + 1
            self._take(frame[6:], now)

    def _send(self, asdu: bytes) -> None:
        self._acknowledge(i_frame(self._sent, self._received, asdu))
        self._sent = (self._sent + 1) % 32768

    def _acknowledge(self, frame: bytes) -> None:
        self._output += frame
        self._acknowledged += self._unproven
        self._unproven, self._owed = [], 0


class Centre101(Centre):
    """A master of either mode. The next ASDU proves that the gateway took the one before as confirmed."""

    def __init__(self, record: Record, random: Random, link: Path) -> None:
        super().__init__(plan.SERIAL, record, random)
        self.noisy = self.is_balanced = False
        self._link = link
        self._pty: Pty | None = Pty(link)
        self._master = self._new_master()
        self._next_poll = 0.0

    @property
    def descriptor(self) -> int | None:
        return self._pty.descriptor if self._pty else None

    def unplug(self, now: float) -> None:
        if self._pty is not None:
            self._pty.close()
        self._pty = None
        self.hang_up(now)

    def plug_in(self) -> None:
        self._pty = Pty(self._link)

    def hang_up(self, now: float) -> None:
        super().hang_up(now)
        self._master = self._new_master()  # the old one's commands must not go out later

    def serve(self, now: float) -> None:
        if self._pty is None:
            return
        master, data = self._master, b""
        with suppress(BlockingIOError):
            data = self._disturbed(os.read(self._pty.descriptor, 4096))
        resets, was_up = master.resets, master.is_up
        master.feed(b"" if self.absences else data, now)
        if master.resets > resets and self.connection is not None:
            # The station has ended the conversation. Start over too, or our open commands would go out later.
            self.hang_up(now)
            self._master.follow_reset()
            return
        # A balanced station may send before our own direction is up.
        is_ready = master.received or (master.is_up and (master.resets or not self.is_balanced))
        if is_ready and self.connection is None:
            self._begin(now)
        while master.received:
            while self._unproven:
                self._unproven.pop().acknowledged = now
            self._take(master.received.pop(0), monotonic())
            self._next_poll = now
        if not self.absences and now >= self._next_poll:
            self._next_poll = now + _PAUSE
            master.tick(now)
        if self.absences or (self.connection and was_up and not master.is_up):
            self.hang_up(now)

    def _new_master(self) -> Master101:
        return Master101(self._write, self.is_balanced, timeout=0.5, pause=0.0)

    def _send(self, asdu: bytes) -> None:
        self._master.send(asdu)

    def _write(self, data: bytes) -> None:
        if self._pty is not None:
            with suppress(BlockingIOError):
                os.write(self._pty.descriptor, self._disturbed(data))

    def _disturbed(self, data: bytes) -> bytes:
        """One octet is lost, or has a parity error and so shows as NUL."""
        if not (self.noisy and data and self._random.random() < _NOISE_CHANCE):
            return data
        at = self._random.randrange(len(data))
        return data[:at] + self._random.choice((b"", b"\0")) + data[at + 1 :]
