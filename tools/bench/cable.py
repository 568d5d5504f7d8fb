"""The far end of a pty, as a 7E1 line that can keep the pace of a baud rate."""

import os
import time
from pathlib import Path
from select import select

from converter.lines.parity import add_parity, strip_parity
from converter.lines.pty import Pty
from tools.bench.figures import WrongDataError

PATIENCE = 5.0
_CATCH_UP = 0.002  # so much of our own lateness is made good, which keeps the pace exact


class Cable:
    """While `character` is not 0, each character in either direction takes that long."""

    def __init__(self, link: Path | None = None) -> None:
        self.character = 0.0
        self.sent_at = self.heard_at = 0.0  # just before the last write, and just after the last read
        self._pty = Pty(link)
        self.path = self._pty.path
        self._free = 0.0  # when the line falls silent
        self._unread = b""

    def close(self) -> None:
        self._pty.close()

    def send(self, data: bytes, pause: float = 0.0) -> None:
        """After `pause` of silence. A paced line delivers one character at a time, as a UART may."""
        data = add_parity(data)
        if not self.character:
            if pause:
                time.sleep(pause)
            self._write(data)
            return
        self._free = max(self._free + pause, time.monotonic() - _CATCH_UP)
        for byte in data:
            self._free += self.character
            time.sleep(max(self._free - time.monotonic(), 0))
            self._write(bytes([byte]))

    def receive(self, count: int) -> bytes:
        while len(self._unread) < count:
            if not self._listen(PATIENCE):
                raise WrongDataError(f"no reply on the bus within {PATIENCE:g} s")
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def expect(self, wanted: bytes) -> None:
        if (heard := self.receive(len(wanted))) != wanted:
            raise WrongDataError(f"heard {heard!r} on the bus, not {wanted!r}")

    def gather(self, silence: float) -> bytes:
        """All that comes until the line has been silent for so long."""
        while self._listen(silence):
            pass
        return self.receive(len(self._unread))

    def _write(self, data: bytes) -> None:
        self.sent_at = time.monotonic()
        os.write(self._pty.descriptor, data)

    def _listen(self, timeout: float) -> bool:
        if not select([self._pty.descriptor], [], [], timeout)[0]:
            return False
        data = os.read(self._pty.descriptor, 4096)
        self.heard_at = time.monotonic()
        self._free = max(self._free, self.heard_at) + len(data) * self.character
        self._unread += strip_parity(data)
        return True
