import contextlib

import pytest

from converter.lines.pty import Pty


@pytest.fixture
def pty():
    pty = Pty()
    yield pty
    with contextlib.suppress(OSError):  # the test has unplugged it
        pty.close()
