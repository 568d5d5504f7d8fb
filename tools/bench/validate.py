"""`convert-validate` on a sheet of 10,000 points."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from tools.bench.figures import Row, WrongDataError
from tools.bench.sheets import Layout

LAYOUT = Layout(
    10_000, "every: 1h, threshold: 0.5, type: scaled, scale: {x0: 0, x100: 10000, y0: 0, y100: 30000}"
)
RUNS = 3
LIMIT = 3.0


def measure(directory: Path) -> list[Row]:
    sheet = LAYOUT.write(directory, 2404)
    times = [time_validation(sheet, 0, f"{LAYOUT.points} points") for _ in range(RUNS)]
    # It must have looked at every point: the last one now takes the first one's address.
    text = sheet.read_text(encoding="utf-8")
    sheet.write_text(text.replace(f"ioa: {LAYOUT.points},", "ioa: 1,"), encoding="utf-8")
    times.append(time_validation(sheet, 1, f"{sheet.name}:{len(text.splitlines())}:"))
    figure = f"{median(times):.2f} s (longest {max(times):.2f} s)"
    return [Row("Validating a sheet of 10,000 points", figure, "", f"under {LIMIT:g} s", max(times) < LIMIT)]


def time_validation(sheet: Path, status: int, words: str) -> float:
    """The command must end with this status, and say these words."""
    began = time.monotonic()
    command = [str(Path(sys.executable).with_name("convert-validate")), "--strict", str(sheet)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    taken = time.monotonic() - began
    if result.returncode != status or words not in result.stdout:
        raise WrongDataError(f"convert-validate ended with {result.returncode}: {result.stdout[-200:]!r}")
    return taken
