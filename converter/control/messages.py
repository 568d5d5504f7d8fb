"""What goes over the socket: one JSON object on each line.

A connection opens with a request that names its `command`, its `version` and the `sheet`. The gateway sends
one message or many, and then hangs up. A message with an `error` is its refusal.
"""

import json
from typing import Any, TypeVar

VERSION = 1
MAX_REQUEST = 256 * 1024  # octets on one line to the gateway
MAX_ANSWER = 16 * 1024 * 1024  # octets on one line from it

Message = dict[str, Any]
Value = TypeVar("Value")


class ControlError(Exception):
    """The request cannot be made, or is refused. The text is for the user."""


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def decode(line: bytes) -> Message:
    """Raises ControlError."""
    try:
        message = json.loads(line)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise ControlError("a message on the control socket is no JSON object")
    return message


def field(message: Message, name: str, kind: type[Value], default: Value | None = None) -> Value:
    """Raises ControlError."""
    value = message.get(name, default)
    if kind is float and type(value) is int and abs(value) < 2**63:
        value = float(value)
    if not isinstance(value, kind):
        raise ControlError(f"the request lacks a proper `{name}`")
    return value


def address(message: Message, name: str) -> tuple[int, int]:
    """A common address and an object address. Raises ControlError."""
    match message.get(name):
        case [int() as common_address, int() as ioa]:
            return common_address, ioa
    raise ControlError(f"the request lacks a proper `{name}`")


def texts(message: Message, name: str) -> list[str]:
    """Raises ControlError."""
    values = field(message, name, list, [])
    if not all(isinstance(value, str) for value in values):
        raise ControlError(f"the request lacks a proper `{name}`")
    return values
