"""The kernel's settings of a serial device, by ioctl. Every function raises OSError.

pyserial turns parity checking off at each change, overwrites a board's RS-485 flags, and cannot set a rate
without a name from glibc 2.42 on.
"""

import errno
import fcntl
import os
import struct
import termios
from dataclasses import astuple, dataclass

from converter.lines.settings import Framing

# As on x86, ARM and RISC-V. Python's own constants for rates follow the C library, not the kernel.
TCGETS2, TCSETS2 = 0x802C542A, 0x402C542B
TIOCGRS485, TIOCSRS485 = 0x542E, 0x542F
TIOCGSERIAL = 0x541E
_TERMIOS2 = struct.Struct("4IB19s2I")
_RS485 = struct.Struct("I28s")
_RS485_ENABLED = 1
_SERIAL = struct.Struct("i4xI16xi2xB37x")  # of `struct serial_struct`: type, port, baud_base, io_type
_PLAIN_UARTS = range(1, 5)  # 8250, 16450, 16550 and 16550A
_FIRST_IO_PORT = 0x100  # USB drivers pose as such a UART, and give their number as its port
_RATE_BITS, _INPUT_RATE_BITS, _OTHER_RATE = 0o10017, 0o10017 << 16, 0o10000
_NAMED_RATES = (0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400)
_RATE_CODES = {rate: code for code, rate in enumerate(_NAMED_RATES)} | {57600: 0o10001, 115200: 0o10002}

_FRAMING_BITS = termios.CSIZE | termios.PARENB | termios.PARODD | termios.CSTOPB
_FRAMINGS = {
    "8N1": (termios.CS8, 0),
    "7E1": (termios.CS7 | termios.PARENB, termios.INPCK),
    "8E1": (termios.CS8 | termios.PARENB, termios.INPCK | termios.IGNPAR),
}
_PTY_MAJORS = range(136, 144)


@dataclass(slots=True)
class Attributes:
    """The kernel's `struct termios2`."""

    input_flags: int
    output_flags: int
    control_flags: int
    local_flags: int
    discipline: int
    characters: bytes
    input_rate: int
    output_rate: int

    @classmethod
    def unpack(cls, data: bytes) -> "Attributes":
        return cls(*_TERMIOS2.unpack(data))

    def pack(self) -> bytes:
        return _TERMIOS2.pack(*astuple(self))


def set_rate(descriptor: int, baud: int) -> int:
    """Returns the rate that the driver took, which may be any other."""
    if not 0 < baud < 2**32:
        raise OSError(errno.EINVAL, "no such rate")
    attributes = _read(descriptor)
    attributes.control_flags &= ~(_RATE_BITS | _INPUT_RATE_BITS)
    attributes.control_flags |= _RATE_CODES.get(baud, _OTHER_RATE)
    attributes.input_rate = attributes.output_rate = baud
    return _divided(descriptor, _apply(descriptor, attributes).output_rate)


def set_framing(descriptor: int, framing: Framing, is_text: bool) -> None:
    """Parity is checked: a bad character becomes NUL in text, and is dropped from binary data."""
    bits, checking = _FRAMINGS[framing]
    attributes = _read(descriptor)
    attributes.control_flags = attributes.control_flags & ~_FRAMING_BITS | bits
    attributes.input_flags = checking & ~termios.IGNPAR if is_text else checking
    if _apply(descriptor, attributes).control_flags & _FRAMING_BITS != bits:
        raise OSError(errno.EINVAL, "the driver ignored the framing")


def enable_rs485(descriptor: int) -> None:
    """The polarity and the delays stay the board's: the wrong polarity jams the bus while we are idle."""
    flags, rest = _RS485.unpack(fcntl.ioctl(descriptor, TIOCGRS485, bytes(_RS485.size)))
    taken = fcntl.ioctl(descriptor, TIOCSRS485, _RS485.pack(flags | _RS485_ENABLED, rest))
    if not _RS485.unpack(taken)[0] & _RS485_ENABLED:
        raise OSError(errno.EINVAL, "the driver ignored the mode")


def set_exclusive(descriptor: int, exclusive: bool) -> None:
    """Keep out programs that ignore locks. Not on a pty: there the mark would outlive a killed gateway."""
    if not is_pty(descriptor):
        fcntl.ioctl(descriptor, termios.TIOCEXCL if exclusive else termios.TIOCNXCL)


def is_pty(descriptor: int) -> bool:
    return os.major(os.fstat(descriptor).st_rdev) in _PTY_MAJORS


def _divided(descriptor: int, baud: int) -> int:
    """A PC's UART divides its clock by a whole number, yet its driver reports the rate that was asked for.

    A UART in memory may have the same type and a finer divider, so its driver is believed.
    """
    try:
        kind, port, base, io_type = _SERIAL.unpack(fcntl.ioctl(descriptor, TIOCGSERIAL, bytes(_SERIAL.size)))
    except OSError:
        return baud
    if kind not in _PLAIN_UARTS or io_type or port < _FIRST_IO_PORT or not 0 < baud <= base:
        return baud
    return int(base // ((base + baud // 2) // baud))


def _read(descriptor: int) -> Attributes:
    return Attributes.unpack(fcntl.ioctl(descriptor, TCGETS2, bytes(_TERMIOS2.size)))


def _apply(descriptor: int, attributes: Attributes) -> Attributes:
    fcntl.ioctl(descriptor, TCSETS2, attributes.pack())
    return _read(descriptor)
