"""Opening a serial device with the settings that a field bus needs."""

import contextlib
import errno
import fcntl
import logging
import os
import termios
from collections.abc import Iterator
from pathlib import Path

import serial

from converter.lines import terminal
from converter.lines.settings import LineSettings

RATE_TOLERANCE = 0.03  # drivers report the rate that their divider gives; a character survives this much

_CONSOLES = Path("/sys/class/tty/console/active")
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_REFUSALS = (OSError, ValueError, termios.error)
_CAUSES = {
    errno.ENOENT: "does not exist; is the adapter plugged in?",
    errno.EACCES: "may not be opened; add this user to the port's group (usually dialout)",
    errno.EPERM: (
        "is barred to this service; restart the service if the adapter's driver was loaded after its start, "
        "or add a `DeviceAllow` line for that driver to the unit"
    ),
    errno.EAGAIN: "is in use by another program, perhaps a second gateway",
    errno.EBUSY: "is in use by another program, perhaps a second gateway",
}
_FRAMING_REMEDIES = {
    "8N1": "use another adapter",
    "7E1": "set `parity: software`",
    "8E1": "use another adapter, or set `parity: none` at both ends",
}

log = logging.getLogger(__name__)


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
        _configure(port, settings)
    except LineError:
        release(port)
        port.close()
        raise
    with contextlib.suppress(*_REFUSALS):  # only USB adapters have it
        port.set_low_latency_mode(True)
    if _is_console(settings.port):
        log.warning("%s is the system's console, which writes onto the line; turn that off", settings.port)
    return port


def set_baud(port: serial.Serial, baud: int) -> None:
    """Raises LineError."""
    remedy = "choose another `baud` or another adapter"
    with _refusing(port, f"{baud} baud; {remedy}"):
        taken = terminal.set_rate(port.fileno(), baud)
    if abs(taken - baud) > RATE_TOLERANCE * baud:
        raise LineError(f"{port.port} refuses {baud} baud and would run at {taken}; {remedy}")


def release(port: serial.Serial) -> None:
    """Let others open the device, before it is closed."""
    with contextlib.suppress(OSError):  # it may be unplugged
        terminal.set_exclusive(port.fileno(), False)
    fcntl.flock(port.fileno(), fcntl.LOCK_UN)


def _configure(port: serial.Serial, settings: LineSettings) -> None:
    with _refusing(port, "exclusive use"):
        terminal.set_exclusive(port.fileno(), True)
    if settings.rs485:
        remedy = "remove `rs485: true` (USB adapters switch direction themselves)"
        with _refusing(port, f"kernel RS-485 mode; {remedy}"):
            terminal.enable_rs485(port.fileno())
    set_baud(port, settings.baud)
    with _refusing(port, f"{settings.framing}; {_FRAMING_REMEDIES[settings.framing]}"):
        terminal.set_framing(port.fileno(), settings.framing, settings.is_text)


@contextlib.contextmanager
def _refusing(port: serial.Serial, what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LineError(f"{port.port} refuses {what}") from error


def _is_console(port: str) -> bool:
    try:
        return _device_name(port) in _CONSOLES.read_text().split()
    except OSError:
        return False


def _device_name(port: str) -> str:
    return os.path.basename(os.path.realpath(port))


def latency_timer(port: str) -> tuple[float, Path] | None:
    """How long a USB adapter holds received bytes back, in seconds, and the file that sets it."""
    path = _USB_SERIAL / _device_name(port) / "latency_timer"
    try:
        return int(path.read_text()) / 1000, path
    except (OSError, ValueError):
        return None
