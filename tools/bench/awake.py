"""Keeps the cores from sleeping. A hypervisor may take a millisecond to wake one, and that would be timed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

REQUEST = Path("/dev/cpu_dma_latency")  # the kernel honours the latency written here until it is closed


@contextlib.contextmanager
def cores_awake() -> Iterator[bool]:
    """Tells whether the kernel took the request, which needs root."""
    try:
        request = REQUEST.open("r+b", buffering=0)
    except OSError:
        yield False
        return
    with request:
        request.write(bytes(4))
        yield True
