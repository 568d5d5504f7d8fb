"""What a source gives back, whatever its protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class Fault(Enum):
    MISSING = "no answer"
    REFUSED = "refused by the device"
    DAMAGED = "wrong checksum"


class Reading(NamedTuple):
    """One element, as the text that the device sent."""

    value: str = ""
    time: str = ""
    status: str = ""
    fault: Fault | None = None
    moment: float | None = None  # the value's own time in epoch seconds, where the source can resolve it
    detail: str = ""  # more about the fault, in words


MISSING = Reading(fault=Fault.MISSING)
REFUSED = Reading(fault=Fault.REFUSED)
DAMAGED = Reading(fault=Fault.DAMAGED)

Readings = Mapping[str, Reading]


class Reply(Enum):
    COMPLETE = "complete"
    INCOMPLETE = "incomplete"
    REFUSED = "refused"
    NONE = "none"
    DAMAGED = "damaged"


@dataclass(frozen=True, slots=True)
class Answer:
    reply: Reply
    readings: Readings = field(default_factory=dict)
    detail: str = ""  # why there is none, for the log
    identity: str = ""  # where a device names itself in each answer
