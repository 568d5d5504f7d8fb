"""The results as Markdown."""

import os
import platform
import sqlite3
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from tools.bench.figures import INCONCLUSIVE, Row

_VERDICTS = {True: "yes", False: "**no**", INCONCLUSIVE: INCONCLUSIVE, None: ""}


def table(rows: Iterable[Row]) -> str:
    lines = ["| Measure | Figure | Baseline | Target | Holds |", "|---|---|---|---|---|"]
    for row in rows:
        cells = (row.measure, row.figure, row.baseline, row.target, _VERDICTS[row.holds])
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def stolen_seconds() -> float:
    """How long a hypervisor has kept the average core waiting. No priority helps against that."""
    ticks = int(Path("/proc/stat").read_text().split(maxsplit=9)[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def hardware(directory: Path, load: float, stolen: dict[str, float], awake: bool) -> str:
    """`stolen` is the share of each measure's time."""
    shares = ", ".join(f"{name} {share * 100:.1f} %" for name, share in stolen.items())
    pairs = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {name.strip(): value.strip() for name, _, value in pairs}
    virtual = "virtual " * ("hypervisor" in facts.get("flags", ""))
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"Hardware: {os.cpu_count()} {virtual}cores of {facts.get('model name', platform.machine())}, "
        f"{memory:.0f} GiB, store on {_file_system(directory)}.\n"
        f"Linux {platform.release().partition('-')[0]}, Python {platform.python_version()}, "
        f"SQLite {sqlite3.sqlite_version}, c104 {version('c104')}. Load average before the run: {load:.1f}.\n"
        f"Idle cores were {'kept awake' if awake else 'left to sleep'}. "
        f"Time stolen by the hypervisor: {shares}."
    )


def _file_system(directory: Path) -> str:
    mounts = [line.split()[1:3] for line in Path("/proc/mounts").read_text().splitlines()]
    above = {len(point): kind for point, kind in mounts if directory.is_relative_to(point)}
    return above[max(above)]
