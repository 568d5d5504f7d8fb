"""Tells systemd that we are ready, and that the event loop still turns."""

import contextlib
import os
import socket

from converter.lines.clock import Clock


def start_watchdog(clock: Clock) -> None:
    """Does nothing outside a service with `Type=notify`."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not address:
        return

    def pet() -> None:
        _notify(address, b"WATCHDOG=1")
        clock.call_later(int(microseconds) / 3e6, pet)

    _notify(address, b"READY=1")
    if microseconds.isdecimal() and int(microseconds):
        pet()


def _notify(address: str, message: bytes) -> None:
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message, f"\0{address[1:]}" if address.startswith("@") else address)
