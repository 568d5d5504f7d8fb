"""What the simulated DFÜ and the simulated meters share: a thread, one caller at a time, slow speech."""

import contextlib
import threading
from abc import ABC, abstractmethod
from collections import deque
from enum import Enum, auto
from select import select
from time import monotonic
from typing import Self

from converter.lines.parity import add_parity, strip_parity
from converter.lines.serial_port import LineError
from converter.sim.faults import PeerFaults
from converter.sim.ports import End, TcpEnd

MAX_UNSAID = 256

_TICK = 0.01
_BABBLE = b"0" * 1024


class _Ending(Enum):
    HANG_UP = auto()
    NEVER = auto()


class ModemEnd(TcpEnd):
    """One connection, and any further one is turned away."""

    calls = 0

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    def read(self, descriptor: int, now: float) -> bytes:
        if descriptor == self._listener.fileno():
            if self.is_connected:
                with contextlib.suppress(OSError):
                    self._listener.accept()[0].close()
                return b""
            self.calls += 1
        return super().read(descriptor, now)

    def hang_up(self) -> None:
        self._hang_up()


class LinePeer(ABC):
    def __init__(self, end: End, with_parity: bool, idle_timeout: float) -> None:
        self.problem = ""
        self.idle_timeout = idle_timeout
        self.end = end
        self._with_parity = with_parity
        self._unsaid: deque[tuple[float, bytes | _Ending]] = deque(maxlen=MAX_UNSAID)
        self._last_heard = 0.0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def port(self) -> str:
        return self.end.port

    def start(self) -> None:
        """Also after `close`. Raises LineError."""
        self.end.open()
        self._stop.clear()
        self._last_heard = monotonic()
        self._forget()
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            self._stop.set()
            thread.join()
            self.end.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _reset(self) -> None:
        """The caller has gone."""

    @abstractmethod
    def _hear(self, data: bytes, now: float) -> None: ...

    @abstractmethod
    def _tick(self, now: float) -> None: ...

    def _say(self, data: bytes, when: float) -> None:
        self._unsaid.append((when, data))

    def _say_message(self, message: bytes, faults: PeerFaults, when: float) -> None:
        """The message ends in its checksum, if it has one."""
        if faults.cut or faults.endless:
            self._say(message[: len(message) // 2], when)
            self._unsaid.append((when, _Ending.HANG_UP if faults.cut else _Ending.NEVER))
        elif faults.bad_checksum:
            self._say(message[:-1] + bytes([message[-1] ^ 1]), when)
        else:
            self._say(message, when)

    def _hang_up(self) -> None:
        if isinstance(self.end, ModemEnd):
            self.end.hang_up()
        self._forget()

    def _forget(self) -> None:
        self._unsaid.clear()
        self._reset()

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self._step()
        except LineError as error:
            self.problem = str(error)

    def _step(self) -> None:
        end = self.end
        readable = select(end.descriptors(), (), (), _TICK)[0]
        now = monotonic()
        if readable and (data := end.read(readable[0], now)):
            self._last_heard = now
            self._hear(strip_parity(data), now)
        if isinstance(end, ModemEnd) and (not end.is_connected or now > self._last_heard + self.idle_timeout):
            self._last_heard = now
            self._hang_up()
        self._tick(now)
        self._speak(now)

    def _speak(self, now: float) -> None:
        while self._unsaid and self._unsaid[0][0] <= now:
            item = self._unsaid[0][1]
            if item is _Ending.HANG_UP:
                self._hang_up()
                return
            data = item if isinstance(item, bytes) else _BABBLE
            self.end.write(add_parity(data) if self._with_parity else data, now)
            if item is _Ending.NEVER:
                if not self._still_endless():
                    self._unsaid.popleft()
                return
            self._unsaid.popleft()

    @abstractmethod
    def _still_endless(self) -> bool: ...
