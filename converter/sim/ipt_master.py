"""A small IP telemetry master: it takes both logins and joins calls."""

import asyncio
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from converter.lines.ipt.frames import (
    KEY_SIZE,
    Code,
    Frame,
    FrameError,
    LoginResult,
    Reader,
    Result,
    Scrambler,
    escape,
    first_text,
    pack_text,
)
from converter.lines.listening import Listener, serve
from converter.lines.serial_port import LineError
from converter.lines.settings import DEFAULT_IPT_KEY, Endpoint
from converter.lines.stream import MAX_UNSENT, Stream
from converter.lines.tcp_stream import TcpStream, connect

MAX_SLAVES = 256


@dataclass(eq=False)
class Master:
    """An account's number is its name. A modem is a TCP listener that stands for a slave with that number."""

    passwords: dict[str, str]  # by account; an empty one lets any pass
    modems: dict[str, Callable[[], Endpoint]] = field(default_factory=dict)
    key: bytes = DEFAULT_IPT_KEY
    watchdog_minutes: int = 15
    redirect: str = ""  # where every login is sent
    logins: int = 0
    parties: list["_Party"] = field(default_factory=list)
    _listener: Listener | None = None

    async def start(self, endpoint: Endpoint) -> Endpoint:
        """Raises OSError."""
        self._listener = await serve(lambda: TcpStream("a slave", _Slave(self)), endpoint)
        return Endpoint(endpoint.host, self._listener.port)

    def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
        for party in tuple(self.parties):
            party.drop()

    def find(self, number: str) -> "_Party | None":
        return next((party for party in self.parties if number and party.number == number), None)

    def judge(self, name: str, password: str) -> LoginResult:
        if self.redirect:
            return LoginResult.REDIRECTED
        if name not in self.passwords:
            return LoginResult.UNKNOWN_ACCOUNT
        if self.passwords[name] not in ("", password):
            return LoginResult.WRONG_PASSWORD
        return LoginResult.LOGGED_IN_ALREADY if self.find(name) else LoginResult.GOOD


class _Party:
    """One end of a call, and the receiver of its TCP stream."""

    def __init__(self, master: Master, number: str = "") -> None:
        self.number = number
        self.partner: _Party | None = None
        self._master = master
        self._stream: Stream | None = None
        master.parties.append(self)

    def ring(self, caller: "_Slave") -> None:
        self.partner, caller.partner = caller, self

    def carry(self, data: bytes) -> None:
        self._write(data)

    def deserted(self) -> None:
        self.drop()

    def drop(self) -> None:
        if self._stream is not None:
            self._stream.close(discard=False)
        if self in self._master.parties:
            self._master.parties.remove(self)
        self._leave_call()

    def connected(self, stream: Stream) -> None:
        self._stream = stream
        if self not in self._master.parties[:MAX_SLAVES]:
            self.drop()

    def received(self, data: bytes) -> None:
        if self.partner is not None:
            self.partner.carry(data)

    def lost(self, reason: str) -> None:
        self.drop()

    def _leave_call(self) -> None:
        partner, self.partner = self.partner, None
        if partner is not None:
            partner.partner = None
            partner.deserted()

    def _write(self, data: bytes) -> None:
        if self._stream is not None:
            self._stream.write(data)
            if self._stream.unsent > MAX_UNSENT:
                self.drop()


class _Modem(_Party):
    def ring(self, caller: "_Slave") -> None:
        super().ring(caller)
        self._task = asyncio.create_task(self._connect())

    def connected(self, stream: Stream) -> None:
        super().connected(stream)
        if isinstance(self.partner, _Slave):
            self.partner.dialled(Result.GOOD)

    async def _connect(self) -> None:
        try:
            await connect("the modem", self._master.modems[self.number](), self)
        except LineError:
            self.drop()


class _Slave(_Party):
    def __init__(self, master: Master) -> None:
        super().__init__(master)
        self._reader = Reader()
        self._incoming, self._outgoing = Scrambler(), Scrambler()
        self._dial: Frame | None = None  # waits for its result
        self._sequence = 0

    def ring(self, caller: "_Slave") -> None:
        super().ring(caller)
        self._request(Code.DIAL, pack_text(self.number))

    def dialled(self, result: int) -> None:
        dial, self._dial = self._dial, None
        if dial is not None:
            self._send(dial.response(bytes([result])).encode())

    def carry(self, data: bytes) -> None:
        self._send(escape(data))

    def deserted(self) -> None:
        if self._dial is None:
            self._request(Code.HANG_UP)
        self.dialled(Result.UNREACHABLE)

    def received(self, data: bytes) -> None:
        self._reader.feed(self._incoming.apply(data))
        try:
            while self in self._master.parties and (item := self._reader.next()) is not None:
                if isinstance(item, bytes):
                    super().received(item)
                elif self.number:
                    self._hear(item)
                else:
                    self._log_in(item)
        except FrameError:
            self.drop()

    def _log_in(self, request: Frame) -> None:
        master, body = self._master, request.body
        if request.code == Code.SCRAMBLED_LOGIN:
            body = Scrambler(master.key).apply(body)
            self._incoming, self._outgoing = Scrambler(body[-KEY_SIZE:]), Scrambler(body[-KEY_SIZE:])
            self._reader.feed(self._incoming.apply(self._reader.take_rest()))
        elif request.code != Code.PUBLIC_LOGIN:
            raise FrameError("no login")
        name = first_text(body)
        result = master.judge(name, first_text(body.partition(b"\0")[2]))
        answer = struct.pack("<BH", result, master.watchdog_minutes) + pack_text(master.redirect)
        self._send(request.response(answer).bare())
        if result is not LoginResult.GOOD:
            self.drop()
            return
        self.number = name
        master.logins += 1
        self._request(Code.FIRMWARE)
        self._request(Code.DEVICE_ID)

    def _hear(self, frame: Frame) -> None:
        if frame.code == Code.DIAL:
            self._join(frame)
        elif frame.code == Code.HANG_UP:
            self._leave_call()
            self._send(frame.response(bytes([Result.GOOD])).encode())
        elif frame.is_request:
            self._send((frame.response() if frame.code == Code.WATCHDOG else frame.refusal()).encode())
        elif frame.answers(Code.DIAL) and isinstance(caller := self.partner, _Slave):
            result = frame.body[0] if frame.body else Result.FAILED
            if result != Result.GOOD:
                self.partner = caller.partner = None
            caller.dialled(result)

    def _join(self, dial: Frame) -> None:
        number, self._dial = first_text(dial.body), dial
        called = self._master.find(number)
        if self.partner or called is self or (called and called.partner):
            self.dialled(Result.BUSY)
        elif called or number in self._master.modems:
            (called or _Modem(self._master, number)).ring(self)
        else:
            self.dialled(Result.UNREACHABLE)

    def _request(self, code: Code, body: bytes = b"") -> None:
        self._sequence = self._sequence % 255 + 1
        self._send(Frame(code, self._sequence, body).encode())

    def _send(self, data: bytes) -> None:
        self._write(self._outgoing.apply(data))
