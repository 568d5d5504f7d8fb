"""Splits the characters on the bus into calls, replies and blocks."""

import re
from enum import Enum
from typing import NamedTuple

from converter.dsfg.blocks import MAX_BLOCK, block_check

_STX, _ETX, _EOT, _ENQ, _DLE, _NAK, _ETB = 0x02, 0x03, 0x04, 0x05, 0x10, 0x15, 0x17
_INTERRUPTION = re.compile(rb"[\x02-\x05\x17]")
# NUL is how a port shows a parity error; bit 7 is how we do.
_DAMAGE = re.compile(rb"[\x00\x80-\xff]")


class Signal(Enum):
    CALL = "ENQ"  # with an address
    READY = "DLE 0"
    DECLINE = "NAK"  # with an address
    GOOD = "DLE 1"
    BAD = "bad"  # a bare NAK
    AGAIN = "again"  # a bare ENQ
    END = "EOT"
    BLOCK = "block"
    DAMAGED = "damaged block"


class Symbol(NamedTuple):
    signal: Signal
    address: str = ""  # an EADR or SADR; "@" before a block that is broadcast without ENQ
    body: bytes = b""
    last: bool = True

    def describe(self) -> str:
        """Never a block's text: it may hold an access code."""
        name = {Signal.BAD: "NAK", Signal.AGAIN: "ENQ"}.get(self.signal, self.signal.value)
        size = f" of {len(self.body)}" if self.body else ""
        return f"{self.address} {name}{size}".lstrip()


_END = Symbol(Signal.END)
_DAMAGED = Symbol(Signal.DAMAGED)
# Made once: polls and their replies are most of what a bus ever carries.
_CALLS = {chr(byte): Symbol(Signal.CALL, chr(byte)) for byte in range(0x40, 0x80)}
_DECLINES = {address: Symbol(Signal.DECLINE, address) for address in _CALLS}


class Scanner:
    """Takes 7-bit characters. After `patience` without any, a half-finished symbol is forgotten."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._heard = 0.0
        self.address = ""  # with which an unfinished symbol has begun
        self._after_dle = False
        self._body: bytes | None = None  # not None within a block
        self._end = 0  # ETX or ETB, when the BCC comes next

    @property
    def is_in_block(self) -> bool:
        """At least the end character and the BCC are still to come."""
        return self._body is not None and not self._end

    def feed(self, data: bytes, now: float) -> list[Symbol]:
        if now - self._heard > self._patience:
            self.reset()
        self._heard = now
        symbols = []
        at, size = 0, len(data)
        while at < size:
            if self._body is not None and not self._end:
                at = self._collect(self._body, data, at)
                if self._body is None:
                    symbols.append(_DAMAGED)
                continue
            symbol = self._check(data[at]) if self._end else self._character(data[at])
            at += 1
            if symbol is not None:
                symbols.append(symbol)
        return symbols

    def reset(self) -> None:
        self.address, self._after_dle, self._body, self._end = "", False, None, 0

    def _collect(self, body: bytes, data: bytes, at: int) -> int:
        found = _INTERRUPTION.search(data, at)
        stop = found.start() if found else len(data)
        self._body = (body + data[at:stop])[: MAX_BLOCK + 1]
        if found is None:
            return stop
        if data[stop] in (_ETX, _ETB):
            self._end = data[stop]
            return stop + 1
        self.reset()
        return stop

    def _check(self, bcc: int) -> Symbol:
        address, body, end = self.address, self._body, self._end
        self.reset()
        if body is None or len(body) > MAX_BLOCK or _DAMAGE.search(body) or block_check(body) ^ end != bcc:
            return _DAMAGED
        return Symbol(Signal.BLOCK, address, body, end == _ETX)

    def _character(self, byte: int) -> Symbol | None:
        address, after_dle = self.address, self._after_dle
        self.address, self._after_dle = "", False
        if 0x40 <= byte <= 0x7F:
            self.address = chr(byte)
        elif byte == _ENQ:
            return _CALLS[address] if address and not after_dle else Symbol(Signal.AGAIN)
        elif byte == _EOT:
            return _END
        elif byte == _NAK:
            return _DECLINES[address] if address else Symbol(Signal.BAD)
        elif byte == _DLE:
            self.address, self._after_dle = address, True
        elif after_dle and byte in b"01":
            return Symbol(Signal.READY, address) if byte == 0x30 else Symbol(Signal.GOOD)
        elif byte == _STX:
            self.address, self._body = address, b""
        elif byte in (_ETX, _ETB):
            # The STX was lost. The BCC must not pass for an address or an EOT.
            self._end = byte
        return None
