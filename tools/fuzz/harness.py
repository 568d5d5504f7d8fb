"""What a harness is, and which there are. Nothing here needs atheris."""

import importlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

_MODULES = {
    "texts": ("telegram", "values", "time_tag", "raw_file", "readout"),
    "bus": ("instance", "master"),
    "remote": ("centre", "dial_in"),
    "station": ("asdu", "answers", "files"),
    "links": ("iec104", "unbalanced", "balanced"),
    "meters": ("dialogue", "push", "programming", "lis200", "meter_text"),
    "ipt": ("ipt",),
    "certificates": ("certificates",),
    "archives": ("archives",),
    "replies": ("tunnel", "queries", "scan"),
    "sheets": ("sheet", "csv", "xlsx"),
}
NAMES = {name: module for module, names in _MODULES.items() for name in names}


class Harness(NamedTuple):
    """`run` takes any bytes. Whatever it raises is a finding."""

    run: Callable[[bytes], None]
    seeds: Sequence[bytes]
    max_length: int = 2048


def load(name: str) -> Harness:
    """Imports only what this harness needs, since instrumenting a module is slow."""
    harness: Harness = getattr(importlib.import_module(f"tools.fuzz.{NAMES[name]}"), name.upper())
    return harness
