"""What a point test has found. The gateway stores these fields, in format 1 of its test log."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum

from converter.commissioning.listing import Listed
from converter.control.messages import Message
from converter.iec.asdu import FILE_TYPES

# What the control centre makes of a point depends on these. With another value the point is tested anew.
_TESTED_DETAILS = ("type", "scale", "bit", "off_bit", "invert", "factor", "value", "on_value", "off_value")


class Verdict(Enum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_ACKNOWLEDGED = "not acknowledged"
    NOT_TESTED = "not tested"
    LEFT_OUT = "not part of this test"


@dataclass(frozen=True, slots=True)
class ReceivedCommand:
    peer: str
    type_id: int
    verb: str  # select, execute or cancel
    value: str
    fault: str  # why it would have been refused even without the test


@dataclass(slots=True)
class Step:
    """One value that was forced, or else the commands that came for a set-point."""

    value: str = ""
    sent_as: str = ""  # where the point has a scale
    flags: str = ""
    acknowledged_by: list[str] = field(default_factory=list)
    commands: list[ReceivedCommand] = field(default_factory=list)
    is_right: bool = False  # the engineer's answer

    @property
    def fault(self) -> str:
        """The last command counts, so that the control centre may try again."""
        return self.commands[-1].fault if self.commands else ""


@dataclass(slots=True)
class Result:
    point: str  # its `identity`
    time: str
    user: str
    steps: list[Step]
    remark: str = ""

    @property
    def verdict(self) -> Verdict:
        if not all(step.is_right and not step.fault for step in self.steps):
            return Verdict.FAILED
        is_proved = all(step.acknowledged_by or step.commands for step in self.steps)
        return Verdict.PASSED if is_proved else Verdict.NOT_ACKNOWLEDGED


def identity(point: Listed) -> str:
    details = (f"{key}={point.details[key]}" for key in _TESTED_DETAILS if key in point.details)
    types = ",".join(f"{number:d}" for number in point.type_ids)
    place = f"{point.common_address}/{point.ioa}"
    return "|".join((place, point.kind, types, point.address, point.element, point.unit, *details))


class Results:
    """Of the sheet's points as they are now. `stored` is oldest first."""

    def __init__(self, points: list[Listed], stored: Iterable[Message]) -> None:
        self.points = points
        self._results: dict[str, Result] = {}
        for entry in stored:
            with contextlib.suppress(KeyError, TypeError, ValueError):  # the point then counts as not tested
                self.add(_restore(entry))

    @property
    def is_passed(self) -> bool:
        return not self.open_points()

    def add(self, result: Result) -> None:
        self._results[result.point] = result

    def of(self, point: Listed) -> Result | None:
        return self._results.get(identity(point))

    def verdict(self, point: Listed) -> Verdict:
        if point.type_ids[0] in FILE_TYPES:
            return Verdict.LEFT_OUT
        result = self.of(point)
        return Verdict.NOT_TESTED if result is None else result.verdict

    def open_points(self) -> list[Listed]:
        return [one for one in self.points if self.verdict(one) not in (Verdict.PASSED, Verdict.LEFT_OUT)]


def _restore(entry: Message) -> Result:
    steps = [
        Step(**step | {"commands": [ReceivedCommand(**command) for command in step["commands"]]})
        for step in entry["steps"]
    ]
    datetime.fromisoformat(entry["time"])
    if not steps:
        raise ValueError("a result without a step proves nothing")
    return Result(entry["point"], entry["time"], entry["user"], steps, entry["remark"])
