"""A small 101 control centre, unbalanced or balanced, that shares no code with the converter."""

import contextlib
import os
import select
import threading
import time
from collections import deque

E5 = b"\xe5"


def frame(control, asdu=b"", address=1, size=1):
    body = bytes([control]) + address.to_bytes(size, "little") + asdu
    head = bytes([0x68, len(body), len(body), 0x68]) if asdu else b"\x10"
    return head + body + bytes([sum(body) % 256, 0x16])


def unframe(data, size=1):
    """The control field and the ASDU, if `data` starts with a sound frame. E5 has the control field 0."""
    if data[:1] == E5:
        return 0, b""
    start, length = (4, data[1]) if data[:1] == b"\x68" and len(data) > 1 else (1, 1 + size)
    body = data[start : start + length]
    if len(body) <= size:
        return None
    control, asdu = body[0], body[1 + size :]
    sound = data.startswith(frame(control, asdu, int.from_bytes(body[1 : 1 + size], "little"), size))
    return (control, asdu) if sound else None


class Master101:
    """No I/O: `feed` it what arrives, and `tick` often. ASDUs go in by `send` and come out in `received`.

    A command that got no acknowledgement is never sent anew; it goes to `given_up`, and the link starts over.
    """

    def __init__(self, write, balanced=False, address=1, size=1, timeout=1.0, retries=3, pause=0.01):
        self.received = []
        self.given_up = []
        self.is_up = False
        self.resets = 0  # of its own direction, by a balanced station
        self._write, self._balanced, self._address, self._size = write, balanced, address, size
        self._timeout, self._retries, self._pause = timeout, retries, pause
        self._direction = 0x80 * balanced
        self._commands = deque()
        self._input, self._heard_at = b"", 0.0
        self._request, self._tries, self._due = None, 0, 0.0
        self._needs_status = True
        self._count = 0
        self._demand = False
        self._their_count = None  # None until the station has reset its direction

    def send(self, asdu):
        """`asdu` is octets or hex."""
        self._commands.append(bytes.fromhex(asdu) if isinstance(asdu, str) else asdu)

    def follow_reset(self):
        self._their_count, self.resets = 0, self.resets + 1

    def feed(self, data, now):
        # What is no frame stays at the head of the input, and so blocks it until the line falls idle.
        if now - self._heard_at > self._timeout / 4:
            self._input = b""
        self._input, self._heard_at = (self._input + data)[:4096], now
        while found := unframe(self._input, self._size):
            control, asdu = found
            self._input = self._input[1 if self._input[:1] == E5 else len(self._frame(control, asdu)) :]
            if control & 0x40:
                self._answer(control, asdu)
            else:
                self._take_reply(control, asdu, now)

    def tick(self, now):
        if now < self._due:
            return
        if self._request and self._tries > self._retries:
            self.given_up += filter(None, [self._request[1]])
            self._request, self.is_up, self._needs_status = None, False, True
        if not self._request:
            self._request, self._tries = self._next_request(), 0
        if self._request:
            self._tries, self._due = self._tries + 1, now + self._timeout
            self._write(self._frame(*self._request))

    def _frame(self, control, asdu=b""):
        return frame(self._direction | control, asdu, self._address, self._size)

    def _next_request(self):
        if self._needs_status:
            return 0x49, b""
        if not self.is_up:
            return 0x40, b""
        if self._balanced and not self._commands:
            return None
        self._count ^= 0x20
        if self._commands:
            return 0x53 | self._count, self._commands.popleft()
        return (0x5A if self._demand else 0x5B) | self._count, b""

    def _take_reply(self, control, asdu, now):
        asked = self._request[0] & 15 if self._request else None
        if control & 15 not in {9: (11,), 0: (0,), 3: (0,), 10: (0, 8, 9), 11: (0, 8, 9), None: ()}[asked]:
            return
        self.received += filter(None, [asdu])
        if asked == 0:
            self.is_up, self._count = True, 0
        # A repeated request may be answered twice; the status comes behind both answers.
        self._needs_status = asked != 9 and self._tries > 1
        self._request, self._demand, self._due = None, control & 0x20, now + self._pause

    def _answer(self, control, asdu):
        function, count = control & 15, control & 0x20
        if function == 9:
            self._write(self._frame(11))
            return
        if function == 0:
            self.follow_reset()
        elif self._their_count is None:
            return
        elif count != self._their_count:
            self._their_count = count
            self.received += filter(None, [asdu])
        self._write(self._frame(0))


@contextlib.contextmanager
def running_master(descriptor, **options):
    """A Master101 in a thread, on the far end of a Pty or on a socket's descriptor."""

    def write(data):
        with contextlib.suppress(OSError):
            os.write(descriptor, data)

    def run():
        while not stopping.is_set():
            if select.select([descriptor], [], [], 0.005)[0]:
                with contextlib.suppress(OSError):
                    master.feed(os.read(descriptor, 4096), time.monotonic())
            master.tick(time.monotonic())

    master, stopping = Master101(write, **options), threading.Event()
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield master
    finally:
        stopping.set()
        thread.join()
