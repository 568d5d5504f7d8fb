"""One connection to a master, and the call on it."""

import asyncio
import os
import time
from collections.abc import Callable

from converter.lines.clock import Alarm
from converter.lines.ipt.frames import KEY_SIZE
from converter.lines.ipt.slave import Change, Ended, News, NotConnected, Slave, State
from converter.lines.serial_port import LineError
from converter.lines.settings import IptAccount, IptSettings
from converter.lines.stream import MAX_UNSENT, Receiver, Stream
from converter.lines.tcp_stream import TcpStream

MAX_UNREAD = 8 * MAX_UNSENT  # what a master may leave unread, beyond the kernel's buffer


class Call:
    """A stream (see `converter.lines.stream`) from the moment that `through` is done."""

    login: "Login"

    def __init__(self, name: str, receiver: Receiver, discards: bool = False) -> None:
        self._loop = asyncio.get_running_loop()
        self.name = name
        self.discards = discards
        self.through: asyncio.Future[None] = self._loop.create_future()
        self.since = self.last_traffic = self._loop.time()
        self.spoke_last = False
        self._receiver = receiver
        self.is_open = False

    @property
    def unsent(self) -> int:
        return self.login.stream.unsent

    @property
    def is_drained(self) -> bool:
        return self.login.stream.is_drained

    def write(self, data: bytes) -> None:
        if self.is_open:
            self.last_traffic, self.spoke_last = self._loop.time(), True
            self.login.send(data)

    def close(self, discard: bool) -> None:
        if self.is_open:
            self.is_open = False
            self.login.hang_up(discard)

    def begin(self, login: "Login") -> None:
        self.login, self.is_open = login, True
        self.since = self.last_traffic = self._loop.time()
        if self.through.cancelled():
            self.close(discard=False)
        else:
            self.through.set_result(None)
            self._receiver.connected(self)

    def hear(self, data: bytes) -> None:
        if self.is_open:
            self.last_traffic, self.spoke_last = self._loop.time(), False
            self._receiver.received(data)

    def end(self, reason: str) -> None:
        """The reason follows the name in a sentence."""
        if not self.through.done():
            self.through.set_exception(LineError(f"{self.name} {reason}"))
        elif self.is_open:
            self.close(self.discards)
            self._receiver.lost(f"{self.name} {reason}")


class Login:
    """The receiver of a TCP stream. `changed` is called when it may have become idle, or has ended."""

    stream: TcpStream
    _slave: Slave

    def __init__(self, account: IptAccount, settings: IptSettings, changed: Callable[[], object]) -> None:
        self.account = account
        self.settings = settings
        self.call: Call | None = None
        self.ended: Ended | None = None
        self.was_accepted = False
        self.answer: Callable[[], Receiver] | None = None  # makes the receiver of an incoming call
        self._changed = changed
        self._loop = asyncio.get_running_loop()
        self._alarm = Alarm(self._loop, self._pump)
        self.idle_since = self._loop.time()

    @property
    def is_idle(self) -> bool:
        return self._slave.state is State.IDLE

    def dial(self, number: str, call: Call) -> None:
        self.call = call
        self._slave.dial(number, self._loop.time())
        self._flush()

    def send(self, data: bytes) -> None:
        self._slave.send(data, self._loop.time())
        self._flush()

    def hang_up(self, discard: bool) -> None:
        if self.ended is None and discard and not self.stream.is_drained:
            self.close(discard=True)  # bytes can be taken back only with the whole connection
        self._slave.hang_up()
        self._flush()

    def close(self, reason: str = "", discard: bool = False) -> None:
        if self.ended is None and hasattr(self, "stream"):
            self._end(self._slave.end(reason), discard)

    def connected(self, stream: Stream) -> None:
        assert isinstance(stream, TcpStream)
        self.stream = stream
        self._slave = Slave(self.account, self.settings, os.urandom(KEY_SIZE), self._loop.time(), time.time)
        self._flush()

    def received(self, data: bytes) -> None:
        self._slave.feed(data)
        self._pump()

    def lost(self, reason: str) -> None:
        self.close("the connection broke" if self.was_accepted else "it hung up on the login", discard=True)

    def _pump(self) -> None:
        self._slave.takes_calls = self.answer is not None
        while (news := self._slave.next_news(self._loop.time())) is not None:
            self._hear(news)
        self._flush()
        if self.stream.unsent > MAX_UNREAD:
            self.close("it does not read what we send", discard=True)

    def _hear(self, news: News) -> None:
        match news:
            case bytes() if self.call is not None:
                self.call.hear(news)
                return
            case Change.LOGGED_IN:
                self.was_accepted = True
            case Change.CALLED if self.answer is not None:
                self._begin(Call(f"the call through {self.account.master}", self.answer()))
            case Change.CONNECTED if self.call is not None:
                self._begin(self.call)
            case Change.HUNG_UP:
                self._end_call("has hung up")
            case NotConnected(reason):
                self._end_call(reason)
            case Ended():
                self._end(news, discard=False)
        self._changed()

    def _begin(self, call: Call) -> None:
        self.call = call
        self.stream.set_discards(call.discards)
        call.begin(self)

    def _end_call(self, reason: str) -> None:
        call, self.call, self.idle_since = self.call, None, self._loop.time()
        if call is not None:
            call.end(reason)

    def _end(self, ended: Ended, discard: bool) -> None:
        self.ended = ended
        self._alarm.set(None)
        self.stream.close(discard or (self.call is not None and self.call.discards))
        self._end_call(f"has lost its master ({ended.reason or 'we logged out'})")
        self._changed()

    def _flush(self) -> None:
        if self.ended is None:
            self.stream.write(bytes(self._slave.output))
            self._alarm.set(self._slave.deadline)
        self._slave.output.clear()
