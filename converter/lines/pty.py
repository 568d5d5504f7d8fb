"""A pseudo-terminal that stands in for a serial port."""

import os
import tty
from pathlib import Path


class Pty:
    """Open `path` as the serial device; the far end of the cable is `descriptor`, which never blocks.

    With `link`, that symbolic link is the path, so a new Pty can appear under the same name.
    """

    def __init__(self, link: Path | None = None) -> None:
        # Holding the device side open spares the far end an error while nobody else has it open.
        self.descriptor, self._device = os.openpty()
        tty.setraw(self._device)
        os.set_blocking(self.descriptor, False)
        self.path = os.ttyname(self._device)
        self._link = link
        if link is not None:
            if link.is_symlink():
                link.unlink()
            link.symlink_to(self.path)
            self.path = str(link)

    def close(self) -> None:
        """As if the adapter were unplugged."""
        if self._link is not None:
            self._link.unlink(missing_ok=True)
        os.close(self.descriptor)
        os.close(self._device)
