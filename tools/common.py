"""What Linux says about a running gateway's processes."""

import os
from pathlib import Path


def family(pid: int) -> list[int]:
    """The process and its children."""
    listings = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(int(child) for listing in listings for child in listing.read_text().split())]


def memory(pid: int, kind: str = "Pss") -> int:
    """In octets. `kind` names a line of smaps_rollup, such as Pss or Rss."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(f"{kind}:"))


def cpu_seconds(pid: int) -> float:
    """User and system time of all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))
