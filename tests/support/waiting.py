"""Waiting for real processes and sockets. The limits are generous: they catch hangs, not slowness."""

import asyncio
import itertools
import os
import socket
import time

_offsets = itertools.count()


def wait_for(condition, timeout=30):
    """Poll until `condition()` is true, and return its value."""
    end = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < end, "timed out waiting"
        time.sleep(0.01)
    return value


async def until(condition, timeout=30):
    """`wait_for` inside an event loop."""
    end = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < end, "timed out waiting"
        await asyncio.sleep(0.005)
    return value


def free_port():
    """A loopback port below the ephemeral range, from a stretch that parallel test processes rarely share."""
    while True:
        port = 10000 + os.getpid() % 100 * 200 + next(_offsets) % 200
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
