"""A null-modem cable: two serial ports, each hearing what is written to the other."""

import contextlib
import os
import select
import threading

from converter.lines.pty import Pty


class Cable:
    """Open the paths `near` and `far` with `parity: none`.

    With `directory` they are links in it, so that a new Cable has the same names. Close one to unplug it.
    """

    def __init__(self, directory=None):
        self._ends = [Pty(directory and directory / name) for name in ("near", "far")]
        self.near, self.far = (end.path for end in self._ends)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closing.set()
        self._thread.join()
        while self._ends:
            self._ends.pop().close()

    def _carry(self):
        near, far = (end.descriptor for end in self._ends)
        while not self._closing.is_set():
            for source in select.select([near, far], [], [], 0.02)[0]:
                with contextlib.suppress(BlockingIOError):  # like a wire, it keeps nothing for a deaf end
                    os.write(far if source == near else near, os.read(source, 4096))
