"""Our end of one connection to a master. No I/O.

Feed it bytes, take its news until there is none, send its `output`, and come back at its `deadline`.
Whenever it is uncertain whether a call stands, the connection ends: that surely ends the call.
"""

import math
import struct
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from converter import __version__
from converter.lines.ipt.frames import (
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
from converter.lines.settings import IptAccount, IptSettings

LOGIN_TIMEOUT = 15.0
DIAL_TIMEOUT = 30.0
HANG_UP_TIMEOUT = 5.0
HANG_UP_DELAY = 0.2  # after our last data; one known master misreads a command that follows data at once
WATCHDOG_LEAD = 10.0  # before the period ends
DEVICE_ID = "dsfg-converter"

_LAN = 1
_GARBLED = "its answer to the login makes no sense; check the port, `login` and `scramble_key`"
_LOGIN_FAILURES: dict[int, str] = {
    LoginResult.UNKNOWN_ACCOUNT: "it does not know the account",
    LoginResult.WRONG_PASSWORD: "the password is wrong",
    LoginResult.LOGGED_IN_ALREADY: "the account is logged in already, perhaps by a running gateway",
    LoginResult.REDIRECTED: "it sends us to another master",
    LoginResult.LOCKED: "the account is locked",
    LoginResult.FAULT: "it reports a fault of its own",
}
_BAD_ACCOUNT = (LoginResult.UNKNOWN_ACCOUNT, LoginResult.WRONG_PASSWORD, LoginResult.LOCKED)
_DIAL_FAILURES: dict[int, str] = {
    Result.BUSY: "is busy with another caller",
    Result.NO_MASTER: "has no link to its master",
    Result.UNREACHABLE: "is unreachable; the modem is not logged in, or the number is wrong",
}


class State(Enum):
    LOGGING_IN = auto()
    IDLE = auto()
    DIALLING = auto()
    IN_CALL = auto()
    LEAVING = auto()  # our hang-up waits for HANG_UP_DELAY
    HANGING_UP = auto()
    ENDED = auto()


class Change(Enum):
    LOGGED_IN = auto()
    CONNECTED = auto()  # our dial went through
    CALLED = auto()
    HUNG_UP = auto()  # by either end; the next call may begin


class NotConnected(NamedTuple):
    reason: str  # follows the number in a sentence


class Ended(NamedTuple):
    reason: str  # empty when nothing is wrong with the master
    redirect: str = ""
    blames_account: bool = False  # trying again soon could get it locked


News = Change | NotConnected | Ended | bytes


class Slave:
    def __init__(
        self,
        account: IptAccount,
        settings: IptSettings,
        session_key: bytes,
        now: float,
        wall_clock: Callable[[], float],
    ) -> None:
        self.state = State.LOGGING_IN
        self.takes_calls = False
        self._wall_clock = wall_clock
        self._reader = Reader()
        self._timeout = now + LOGIN_TIMEOUT
        self._watchdog_period = self._watchdog = math.inf
        self._last_data = -math.inf
        self._sequence = 0
        key = session_key if settings.scrambled else b""
        self._incoming, self._outgoing = Scrambler(key), Scrambler(key)
        code = Code.SCRAMBLED_LOGIN if settings.scrambled else Code.PUBLIC_LOGIN
        body = pack_text(account.name, account.password) + key
        self.output = bytearray(Frame(code, 0, Scrambler(key and settings.key).apply(body)).bare())
        self._received, self._sent = 0, len(self.output)

    @property
    def deadline(self) -> float | None:
        deadline = min(self._timeout, self._watchdog)
        return None if deadline == math.inf else deadline

    def feed(self, data: bytes) -> None:
        if self.state is not State.ENDED:
            self._received += len(data)
            self._reader.feed(self._incoming.apply(data))

    def next_news(self, now: float) -> News | None:
        """The state moves on only as far as the news that was taken."""
        try:
            while self.state is not State.ENDED and (item := self._reader.next()) is not None:
                if (news := self._hear(item, now)) is not None:
                    return news
        except FrameError as error:
            return self.end(_GARBLED if self.state is State.LOGGING_IN else f"it sent {error}")
        return self._tick(now)

    def dial(self, number: str, now: float) -> None:
        assert self.state is State.IDLE
        self._request(Code.DIAL, pack_text(number))
        self._enter(State.DIALLING, now + DIAL_TIMEOUT)

    def send(self, data: bytes, now: float) -> None:
        if self.state is State.IN_CALL:
            self._last_data = now
            self._write(escape(data))

    def hang_up(self) -> None:
        if self.state is State.IN_CALL:
            self._enter(State.LEAVING, self._last_data + HANG_UP_DELAY)

    def end(self, reason: str) -> Ended:
        self._watchdog = math.inf
        self._enter(State.ENDED)
        return Ended(reason)

    def _tick(self, now: float) -> News | None:
        if now >= self._watchdog:
            self._watchdog = now + self._watchdog_period
            self._write(Frame(Code.WATCHDOG).response().encode())
        if now < self._timeout:
            return None
        if self.state is State.LEAVING:
            self._request(Code.HANG_UP)
            self._enter(State.HANGING_UP, now + HANG_UP_TIMEOUT)
            return None
        awaited = {State.LOGGING_IN: "login", State.DIALLING: "dial"}.get(self.state)
        return self.end(f"it does not answer the {awaited}" if awaited else "")

    def _hear(self, item: Frame | bytes, now: float) -> News | None:
        if isinstance(item, bytes):
            return item if self.state is State.IN_CALL else None
        if self.state is State.LOGGING_IN:
            return self._hear_login(item, now)
        return self._answer(item) if item.is_request else self._hear_response(item)

    def _hear_login(self, frame: Frame, now: float) -> News:
        if not (frame.body and (frame.answers(Code.PUBLIC_LOGIN) or frame.answers(Code.SCRAMBLED_LOGIN))):
            return self.end(_GARBLED)
        result, minutes = frame.body[0], int.from_bytes(frame.body[1:3], "little")
        if result != LoginResult.GOOD:
            ended = self.end(_LOGIN_FAILURES.get(result, f"it refuses with the result {result}"))
            return Ended(ended.reason, first_text(frame.body[3:]).strip(), result in _BAD_ACCOUNT)
        if minutes:
            self._watchdog_period = 60 * minutes - WATCHDOG_LEAD
            self._watchdog = now + self._watchdog_period
        self._enter(State.IDLE)
        return Change.LOGGED_IN

    def _hear_response(self, frame: Frame) -> News | None:
        awaited = {State.DIALLING: Code.DIAL, State.HANGING_UP: Code.HANG_UP}.get(self.state)
        is_refusal = frame.code == Code.UNKNOWN
        if awaited is None or frame.sequence != self._sequence or not (is_refusal or frame.answers(awaited)):
            return None
        result = Result.FAILED if is_refusal or not frame.body else frame.body[0]
        if awaited is Code.HANG_UP:
            self._enter(State.IDLE)
            return Change.HUNG_UP if result == Result.GOOD else self.end("")
        if result == Result.GOOD:
            self._enter(State.IN_CALL)
            return Change.CONNECTED
        self._enter(State.IDLE)
        return NotConnected(_DIAL_FAILURES.get(result, "cannot be dialled; the master gives no reason"))

    def _answer(self, request: Frame) -> News | None:
        news = None
        if request.code == Code.DIAL:
            result = Result.FAILED if self.state is State.IDLE else Result.BUSY
            if self.state is State.IDLE and self.takes_calls:
                self._enter(State.IN_CALL)
                result, news = Result.GOOD, Change.CALLED
            body: bytes | None = bytes([result])
        elif request.code == Code.HANG_UP:
            if self.state in (State.IN_CALL, State.LEAVING, State.HANGING_UP):
                self._enter(State.IDLE)
                news = Change.HUNG_UP
            body = bytes([Result.GOOD])
        else:
            body = self._information().get(request.code)
        self._write((request.refusal() if body is None else request.response(body)).encode())
        return news

    def _information(self) -> dict[int, bytes]:
        """The query for the account is missing on purpose: its answer holds the password."""
        return {
            Code.WATCHDOG: b"",
            Code.PROTOCOL_VERSION: b"\x01",
            Code.FIRMWARE: pack_text(__version__),
            Code.DEVICE_ID: pack_text(DEVICE_ID),
            Code.NETWORK: struct.pack("<B20x", _LAN) + pack_text("", ""),
            Code.TRAFFIC: struct.pack("<BQQ", Result.GOOD, self._received, self._sent),
            Code.TIME: struct.pack("<I", int(self._wall_clock()) % 2**32),
        }

    def _request(self, code: Code, body: bytes = b"") -> None:
        self._sequence = self._sequence % 255 + 1
        self._write(Frame(code, self._sequence, body).encode())

    def _enter(self, state: State, timeout: float = math.inf) -> None:
        self.state, self._timeout = state, timeout

    def _write(self, data: bytes) -> None:
        self._sent += len(data)
        self.output += self._outgoing.apply(data)
