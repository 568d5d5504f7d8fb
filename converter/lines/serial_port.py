"""Opening a serial device with the settings that a field bus needs."""

import contextlib
import errno
import os
import termios
from pathlib import Path

import serial
import serial.rs485

from converter.lines.settings import LineSettings

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_REFUSALS = (OSError, ValueError, OverflowError, termios.error)
_CAUSES = {
    errno.ENOENT: "does not exist; is the adapter plugged in?",
    errno.EACCES: "may not be opened; add this user to the port's group (usually dialout)",
    errno.EAGAIN: "is in use by another program, perhaps a second gateway",
    errno.EBUSY: "is in use by another program, perhaps a second gateway",
}
_FRAMING_REMEDIES = {
    "7E1": "set `parity: software`",
    "8E1": "use another adapter, or set `parity: none` at both ends",
}


class LineError(OSError):
    """A line cannot be opened or has broken. The text names the port, the cause and the remedy."""


def open_serial(settings: LineSettings) -> serial.Serial:
    """Open the device exclusively. Settings go on one by one, so that a refused one can be named."""
    try:
        port = serial.Serial(settings.port, timeout=0, exclusive=True)
    except _REFUSALS as error:
        code = getattr(error, "errno", None)
        cause = _CAUSES.get(code or 0, f"cannot be opened as a serial port ({error})")
        raise LineError(f"{settings.port} {cause}") from error
    try:
        configure(port, settings)
    except LineError:
        port.close()
        raise
    with contextlib.suppress(*_REFUSALS):  # only USB adapters have it
        port.set_low_latency_mode(True)
    return port


def configure(port: serial.Serial, settings: LineSettings) -> None:
    refused = f"{settings.baud} baud; choose another `baud` or another adapter"
    try:
        port.baudrate = settings.baud
        if settings.rs485:
            refused = "kernel RS-485 mode; remove `rs485: true` (USB adapters switch direction themselves)"
            port.rs485_mode = serial.rs485.RS485Settings()
        if settings.framing != "8N1":
            refused = f"{settings.framing}; {_FRAMING_REMEDIES[settings.framing]}"
            port.bytesize = int(settings.framing[0])
            port.parity = serial.PARITY_EVEN
            _check_parity(port.fileno(), drop=settings.framing == "8E1")
    except _REFUSALS as error:
        raise LineError(f"{settings.port} refuses {refused}") from error


def _check_parity(descriptor: int, drop: bool) -> None:
    """pyserial leaves checking off. A bad character becomes NUL in text, and is dropped from binary data."""
    attributes = termios.tcgetattr(descriptor)
    if not attributes[2] & termios.PARENB:
        raise OSError(errno.EINVAL, "the driver ignored the parity setting")
    attributes[0] &= ~(termios.IGNPAR | termios.PARMRK)
    attributes[0] |= termios.INPCK | (termios.IGNPAR if drop else 0)
    termios.tcsetattr(descriptor, termios.TCSANOW, attributes)


def latency_timer(port: str) -> tuple[float, Path] | None:
    """How long a USB adapter holds received bytes back, in seconds, and the file that sets it."""
    path = _USB_SERIAL / os.path.basename(os.path.realpath(port)) / "latency_timer"
    try:
        return int(path.read_text()) / 1000, path
    except (OSError, ValueError):
        return None
