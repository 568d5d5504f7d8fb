"""From starting `dsfg-converter run` to a confirmed STARTDT."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from tests.support.objects import objects
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port
from tools.bench.cable import Cable
from tools.bench.figures import Row, WrongDataError
from tools.bench.sheets import Layout

LAYOUT = Layout(700, "every: 60s, threshold: 0.5")
RUNS = 7
LIMIT = 1.0


def measure(directory: Path) -> list[Row]:
    port = free_port()
    sheet = LAYOUT.write(directory, port)
    with contextlib.closing(Cable(directory / "bus")):
        times = [_time_start(sheet, port) for _ in range(RUNS)]
    figure = f"{median(times):.2f} s (longest {max(times):.2f} s)"
    return [Row("Start to listening, 700 points", figure, "", f"under {LIMIT:g} s", max(times) < LIMIT)]


def _time_start(sheet: Path, port: int) -> float:
    began = time.monotonic()
    command = [str(Path(sys.executable).with_name("dsfg-converter")), "run", str(sheet)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            with _connect(port, process) as client:
                client.start()
                taken = time.monotonic() - began
                asdus = client.interrogate(1)
        finally:
            process.terminate()
    served = [one.ioa for asdu in asdus if asdu[0] == 13 for one in objects(asdu)]
    if served != list(range(1, LAYOUT.points + 1)):
        raise WrongDataError(f"it serves {len(served)} of {LAYOUT.points} points")
    return taken


def _connect(port: int, process: subprocess.Popen[bytes]) -> Raw104:
    while process.poll() is None:
        with contextlib.suppress(ConnectionRefusedError):
            return Raw104(port)
        time.sleep(0.002)
    raise WrongDataError(f"the gateway ended with status {process.returncode}")
