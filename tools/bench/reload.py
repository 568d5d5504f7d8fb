"""`dsfg-converter reload` of a sheet with 700 points, under a connected control centre."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from tests.support.raw104 import Raw104
from tools.bench.figures import Row, WrongDataError
from tools.bench.sheets import Layout
from tools.bench.station import running
from tools.bench.validate import time_validation

LAYOUT = Layout(700, "attention: 1s, threshold: 0.5")
RUNS = 7
LIMIT = 1.0


def measure(directory: Path) -> list[Row]:
    """Each reload changes the threshold of every point. The time is that of the whole command."""
    with running(directory, LAYOUT) as station, Raw104(station.port, w=1).start() as centre:
        (sheet,) = directory.glob("*/station.yaml")
        centre.interrogate(1)
        text = sheet.read_text(encoding="utf-8")
        reloads, validations = [], []
        for run in range(1, RUNS + 1):
            sheet.write_text(text.replace("threshold: 0.5", f"threshold: {run}"), encoding="utf-8")
            reloads.append(_time_reload(sheet))
            validations.append(time_validation(sheet, 0, f"{LAYOUT.points} points"))
        station.require_image(centre.interrogate(1))  # on the same connection, and with no new reading
    figure = f"{median(reloads):.2f} s (longest {max(reloads):.2f} s)"
    baseline = f"`convert-validate`: {median(validations):.2f} s"
    return [Row("Reloading 700 changed points", figure, baseline, f"under {LIMIT:g} s", max(reloads) < LIMIT)]


def _time_reload(sheet: Path) -> float:
    began = time.monotonic()
    command = [str(Path(sys.executable).with_name("dsfg-converter")), "reload", str(sheet)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    taken = time.monotonic() - began
    if result.returncode or result.stdout.count("changed point") != LAYOUT.points:
        raise WrongDataError(f"reload ended with {result.returncode}: {result.stderr[-200:]!r}")
    return taken
