"""What a simulated meter answers in programming mode, plain or as a LIS-200 device."""

import re
from collections import deque
from datetime import datetime

from converter.meters import zdue
from converter.meters.frames import ACK, EOT, ETX, NAK, SOH, STX, block_check, frame
from converter.meters.lis200 import parse_address
from converter.meters.lis200_archives import TIME_FORM
from converter.sim.meters.meter import Meter

ARCHIVE_DEPTH = 40 * 24  # hourly rows

_FIRST_HOUR = 1_704_067_200  # that of order number 0
_PERIODS = "3"
_BLOCK = 128  # characters of an answer to R3
_KEPT_WRITES = 100
_BREAK = frame(SOH, b"B0")
_COMMAND = re.compile(r"([A-Z][0-9])(?:\x02([^(]*)\((.*)\))?")
_ARCHIVE = re.compile(r"([0-9]+):V\.([0-9A])")


class Programming:
    """One session. `now` is in epoch seconds."""

    greeting = frame(SOH, b"P0" + STX + b"(00000001)")

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.is_over = False
        self._is_logged_in = not meter.password
        self._blocks: deque[bytes] = deque()

    def answer(self, message: bytes, now: float) -> bytes:
        if message in (ACK, NAK):
            if message == ACK and self._blocks:
                self._blocks.popleft()
            return self._blocks[0] if self._blocks else b""
        command = _COMMAND.fullmatch(message[1:-2].decode("ascii"))
        if command is None or block_check(message[1:]):
            return NAK
        name, code, argument = command.groups("")
        if name.startswith("W"):
            self.meter.writes = [*self.meter.writes[1 - _KEPT_WRITES :], f"{name} {code}({argument})"]
        is_lis200 = self.meter.dialogue == "lis200"
        if name == "P1":
            self._is_logged_in = not self.meter.password or self._is_right(argument)
        self.is_over = name == "B0" or not (is_lis200 or self._is_logged_in)
        if self.is_over or name == "P1":
            return b"" if name == "B0" else _BREAK if self.is_over else ACK
        blocks = (
            self._lis200(name, code, argument, now) if is_lis200 else self._plain(name, code, argument, now)
        )
        self._blocks = deque(
            frame(STX, block.encode("ascii"), EOT if number < len(blocks) else ETX)
            for number, block in enumerate(blocks, 1)
        )
        return self._blocks[0] if blocks else ACK

    def _is_right(self, password: str) -> bool:
        return password == self.meter.password and not self.meter.faults.wrong_password

    def _plain(self, name: str, code: str, argument: str, now: float) -> list[str]:
        """The modem takes R3 for its own values and R5 for the rest. Other meters take any read."""
        code += f"({argument})" if argument else ""
        wanted = "R" if self.meter.address != zdue.ADDRESS else "R3" if zdue.is_own_code(code) else "R5"
        fields = self.meter.fields(code, now) if name.startswith(wanted) else None
        text = "(ERROR01)" if fields is None else code + fields
        size = _BLOCK if name == "R3" else len(text)
        return [text[at : at + size] for at in range(0, len(text), size)]

    def _lis200(self, name: str, code: str, argument: str, now: float) -> list[str]:
        """No block at all stands for ACK."""
        meter, address = self.meter, parse_address(code)
        if address in ((meter.lock, 0x170, 0), (meter.lock, 0x171, 0)):
            return self._lock(name, code, argument)
        if not name.startswith("R"):
            return _error(19)
        if meter.password and not meter.faults.lock_open:
            return _error(18)
        if archive := _ARCHIVE.fullmatch(code):
            return self._archive(archive[2], argument, now) if archive[1] == _PERIODS else _error(100)
        fields = meter.fields(code, now) if address else None
        return _error(1) if fields is None else [code + fields]

    def _lock(self, name: str, code: str, argument: str) -> list[str]:
        faults, is_state = self.meter.faults, ":170" in code
        if name.startswith("R"):
            return [f"{code}({int(faults.lock_open)})"] if is_state else _error(18)
        if is_state:
            faults.lock_open = False
        elif faults.lock_open:
            self.meter.password = argument  # as a real device does
        elif self._is_right(argument):
            faults.lock_open = True
        else:
            return _error(17)
        return []

    def _archive(self, attribute: str, argument: str, now: float) -> list[str]:
        limits = re.fullmatch("([23]);([^;]*);([^;]*);([0-9]{0,3})", argument)
        if limits is None:
            return _error(200)
        sources = self.meter.archived
        units = [(self.meter.fields(source, now) or "").strip("()").partition("*")[2] for source in sources]
        headings = {
            "2": ["GONo", "AONo", "Time", *(f"Value {source}" for source in sources), "Event", "Check"],
            "3": ["", "", "", *units, "", ""],
            "4": ["", "", "01:0400", *sources, "", ""],
        }
        if attribute in headings:
            return [_line(headings[attribute])]
        newest = int(now - _FIRST_HOUR) // 3600
        orders = [
            order
            for order in range(newest - ARCHIVE_DEPTH + 1, newest + 1)
            if self._is_within(order, limits[1], limits[2], limits[3])
        ]
        if attribute == "A":
            return [_line([str(len(orders))])]
        size = int(limits[4] or 0) or len(orders)
        rows = [self._row(order) for order in orders]
        return (
            ["\r\n".join(rows[at : at + size]) for at in range(0, len(rows), size)] if rows else _error(104)
        )

    def _is_within(self, order: int, column: str, first: str, last: str) -> bool:
        own = str(order) if column == "2" else self._clock(order)
        return first.zfill(19) <= own.zfill(19) <= (last or own).zfill(19)

    def _clock(self, order: int) -> str:
        return datetime.fromtimestamp(_FIRST_HOUR + 3600 * order, self.meter.zone).strftime(TIME_FORM)

    def _row(self, order: int) -> str:
        meter, moment = self.meter, _FIRST_HOUR + 3600 * order
        values = [meter.registers[source](moment).partition("*")[0] for source in meter.archived]
        is_bad = meter.faults.bad_row and order % meter.faults.bad_row == 0
        start = [str(order + 5000), str(order), self._clock(order)]
        return _line([*start, *values, "0x8104", "CRC Error" if is_bad else "CRC Ok"])


def _line(fields: list[str]) -> str:
    return "".join(f"({field})" for field in fields)


def _error(number: int) -> list[str]:
    return [f"(#{number:04})"]
