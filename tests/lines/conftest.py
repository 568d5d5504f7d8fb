import contextlib
import dataclasses
import fcntl
import termios

import pytest

from converter.lines import terminal
from converter.lines.pty import Pty


@pytest.fixture
def pty():
    pty = Pty()
    yield pty
    with contextlib.suppress(OSError):  # the test has unplugged it
        pty.close()


class Uart:
    """Answers the ioctls that a pty does not know, or not as a UART does."""

    def __init__(self):
        self.attributes = None
        self.rs485 = bytes(32)
        self.is_exclusive = False
        self.description = bytes(72)
        self.takes = lambda baud: baud

    def ioctl(self, descriptor, request, argument=0, real=fcntl.ioctl):
        if request == terminal.TCGETS2 and self.attributes:
            return self.attributes.pack()
        if request == 0x541E and isinstance(argument, bytes):
            return self.description
        if request == terminal.TCSETS2:
            asked = terminal.Attributes.unpack(argument)
            self.attributes = dataclasses.replace(asked, output_rate=self.takes(asked.output_rate))
        elif request in (termios.TIOCEXCL, termios.TIOCNXCL):
            self.is_exclusive = request == termios.TIOCEXCL
        elif request == terminal.TIOCSRS485:
            self.rs485 = argument
        elif request != terminal.TIOCGRS485:
            return real(descriptor, request, argument)
        return self.rs485

    def tcsetattr(self, *arguments, real=termios.tcsetattr):
        """pyserial's way of changing a setting, which replaces ours."""
        self.attributes = None
        real(*arguments)


@pytest.fixture
def uart(monkeypatch):
    """Makes every pty look like a UART."""
    uart = Uart()
    monkeypatch.setattr(fcntl, "ioctl", uart.ioctl)
    monkeypatch.setattr(termios, "tcsetattr", uart.tcsetattr)
    monkeypatch.setattr(terminal, "is_pty", lambda _: False)
    return uart
