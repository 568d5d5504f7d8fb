"""The commands' end of the control socket."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from converter.control.location import SOCKET_NAME, socket_address, state_directory
from converter.control.messages import MAX_ANSWER, VERSION, ControlError, Message, decode, encode
from converter.sheet.problems.problem import SheetError

PATIENCE = 60.0  # seconds, for an answer that the gateway gives at once
GONE = "the gateway has stopped"


class NoGatewayError(ControlError):
    """None runs with this sheet."""


class SilenceError(ControlError):
    """The gateway has said nothing in the time given."""


def connect(sheet: Path, command: str, **fields: Any) -> socket.socket:
    """A connection on which the request has been sent. Raises ControlError."""
    try:
        directory = state_directory(sheet)
    except SheetError as error:
        raise ControlError(f"{sheet}: {error.problems[0].message}") from None
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE)
    try:
        with socket_address(directory) as address:
            connection.connect(address)
    except OSError as error:
        connection.close()
        raise _unreachable(sheet, directory / SOCKET_NAME, error) from None
    request = {"version": VERSION, "command": command, "sheet": str(sheet.absolute()), **fields}
    with contextlib.suppress(OSError):  # its refusal may be waiting for us all the same
        connection.sendall(encode(request))
    return connection


def _unreachable(sheet: Path, address: Path, error: OSError) -> ControlError:
    if isinstance(error, FileNotFoundError | NotADirectoryError | ConnectionRefusedError):
        return NoGatewayError(f"no gateway is running for {sheet}: nothing listens on {address}")
    remedy = "; be the gateway's user, or a member of its group" * isinstance(error, PermissionError)
    return ControlError(f"cannot open {address}: {error.strerror or error}{remedy}")


def accept(line: bytes) -> Message:
    """A line from the gateway. Raises ControlError if it is a refusal, or the end."""
    if not line.endswith(b"\n"):
        raise ControlError(GONE)
    message = decode(line)
    if "error" in message:
        raise (NoGatewayError if message.get("other_sheet") else ControlError)(str(message["error"]))
    return message


class Conversation:
    """One request and its answers. Every call raises ControlError."""

    def __init__(self, sheet: Path, command: str, **fields: Any) -> None:
        self._socket = connect(sheet, command, **fields)
        self._lines = self._socket.makefile("rb")

    def __enter__(self) -> "Conversation":
        return self

    def __exit__(self, *_: object) -> None:
        self.hang_up()
        self._lines.close()
        self._socket.close()

    def send(self, **message: Any) -> None:
        try:
            self._socket.sendall(encode(message))
        except OSError:
            raise ControlError(GONE) from None

    def receive(self, patience: float | None = PATIENCE) -> Message:
        self._socket.settimeout(patience)
        try:
            return accept(self._lines.readline(MAX_ANSWER))
        except TimeoutError:
            raise SilenceError(f"the gateway has not answered for {patience:g} s") from None
        except OSError:
            raise ControlError(GONE) from None

    def parts(self) -> Iterator[Message]:
        """The messages of a long answer, without the one that ends it."""
        while "end" not in (message := self.receive()):
            yield message

    def hang_up(self) -> None:
        """Also wakes a thread that waits in `receive`."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)


def ask(sheet: Path, command: str, **fields: Any) -> Message:
    """For a request with one answer. Raises ControlError."""
    with Conversation(sheet, command, **fields) as conversation:
        return conversation.receive()
