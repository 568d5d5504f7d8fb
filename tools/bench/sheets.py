"""Sheets of float measurements, and the values that their devices give."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from string import ascii_lowercase

GATEWAY = "X"
_DEVICES = "ABCDEFGHIJ"
# The timeouts are long, since the scripted bus rests at times. The pause before a call stays the standard's.
_HEAD = """\
version: 1
timezone: Europe/Berlin
buses:
  station:
    port: {bus}
    baud: {baud}
    address: {gateway}
    timers: {{ta: 2s, ts: 3min}}
    answer_timeout: 60s
iec104: {{listen: "127.0.0.1:{port}"}}
outstation: {{interrogation: {interrogation}, interrogation_timeout: 60s}}
"""


@dataclass(frozen=True)
class Layout:
    """Ten devices share the points evenly. Object addresses run from 1, at common address 1."""

    points: int
    keys: str = "attention: 1s"  # with no attention telegram: read only at first and when interrogated
    baud: int = 9600
    interrogation: str = "cached"
    web_port: int | None = None

    @cached_property
    def devices(self) -> dict[str, dict[str, int]]:
        """By bus address: each element's object address. Elements have four letters."""
        share = self.points // len(_DEVICES)
        names = ["z" + "".join(letters) for letters in islice(product(ascii_lowercase, repeat=3), share)]
        return {
            device: {name: index * share + number for number, name in enumerate(names, 1)}
            for index, device in enumerate(_DEVICES)
        }

    def write(self, directory: Path, port: int) -> Path:
        """The bus's port is `bus` in that directory."""
        head = _HEAD.format(
            bus=directory / "bus",
            baud=self.baud,
            gateway=GATEWAY,
            port=port,
            interrogation=self.interrogation,
        )
        lines = [f'web: {{listen: "127.0.0.1:{self.web_port}"}}'] if self.web_port else []
        lines.append("devices:")
        for device, elements in self.devices.items():
            lines += [f"  - name: Run {device}", f"    address: {device}", "    common_address: 1"]
            lines.append("    measurements:")
            lines += [
                f"      - {{name: Flow {ioa}, unit: m³/h, element: {element}, ioa: {ioa}, {self.keys}}}"
                for element, ioa in elements.items()
            ]
        path = directory / "station.yaml"
        path.write_text(head + "\n".join(lines) + "\n", encoding="utf-8")
        return path


def value_of(ioa: int, reading: int = 0) -> float:
    """Seven characters, exact as a float, and unlike the reading before and the neighbours' values."""
    return 1000.25 + (ioa * 7 + reading) % 8999
