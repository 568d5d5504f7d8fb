"""`python -m tools.soak.launcher CLOCK_FILE run SHEET`: the converter with a wall clock that we can step.

Its wall clock is the monotonic one plus the number in that file. The machine's clock is never touched.
"""

import mmap
import sys
import time
from pathlib import Path


def open_clock(path: Path) -> "memoryview[float]":
    with path.open("a+b") as file:
        file.truncate(8)
        return memoryview(mmap.mmap(file.fileno(), 8)).cast("d")


def main() -> None:
    offset = open_clock(Path(sys.argv.pop(1)))
    time.time = lambda: time.monotonic() + offset[0]
    from converter.cli.main import main as converter  # only now, since modules may keep `time.time`

    converter()


if __name__ == "__main__":
    main()
