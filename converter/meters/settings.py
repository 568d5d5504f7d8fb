"""How to talk to a line of meters, and to one of them."""

import re
from dataclasses import dataclass, field
from typing import Literal, get_args

from converter.lines.settings import Framing

DialogueName = Literal["readout", "push", "programming", "lis200"]

DIALOGUES: tuple[DialogueName, ...] = get_args(DialogueName)
FRAMINGS: tuple[Framing, ...] = ("7E1", "8N1", "8E1")
READ_COMMANDS = ("R1", "R3", "R5")
LOCKS = {"maker": 2, "supplier": 3, "customer": 4, "collector": 5}  # with their LIS-200 instances
MODE_C_RATES = {str(digit): 300 << digit for digit in range(8)}

_WITH_FIELD = re.compile(r"(.+)\[([1-9][0-9]?)\]")


@dataclass(frozen=True, slots=True, kw_only=True)
class Wire:
    baud: int = 300  # at the start of each dialogue
    max_baud: int | None = None
    framing: Framing = "7E1"  # of the meters, whoever makes the parity bit
    answer_timeout: float = 10.0


@dataclass(frozen=True, slots=True, kw_only=True)
class MeterSettings:
    address: str = ""
    dialogue: DialogueName = "readout"
    wake_up: bool = False
    password: str = field(default="", repr=False)
    lock: str = "customer"
    read_command: str | None = None


def with_field(code: str, number: int | None) -> str:
    """One name for what a point reads, so that two fields of a register are two elements."""
    return code if number is None else f"{code}[{number}]"


def split_field(element: str) -> tuple[str, int | None]:
    match = _WITH_FIELD.fullmatch(element)
    return (match[1], int(match[2])) if match else (element, None)
