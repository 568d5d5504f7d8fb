"""Cutting a telegram into blocks, and joining them again."""

from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import NamedTuple

from converter.dsfg.characters import ETB, ETX, STX, US
from converter.dsfg.telegram import (
    MAX_REFERENCE,
    TelegramError,
    header_number,
    header_sender,
    parse_telegram,
    rewrite_header,
)

MAX_BLOCK = 256
MAX_BLOCKS = 32
MAX_INCOMPLETE = 64


class BlockHeader(NamedTuple):
    reference: int  # TID
    blocks: int  # BLO
    number: int  # BNR
    sender: str  # DNO
    rest: bytes


def block_check(data: bytes) -> int:
    """BCC, of all characters after STX up to and including ETX or ETB."""
    return reduce(xor, data, 0)


def frame_block(body: bytes, last: bool = True) -> bytes:
    checked = body + (ETX if last else ETB)
    return STX + checked + bytes([block_check(checked)])


def parse_block_header(body: bytes) -> BlockHeader:
    fields = body.split(US, 6)
    if len(fields) < 7 or fields[0]:
        raise TelegramError("its header is cut short")
    present, reference, blocks, number, sender = (text.decode("latin-1") for text in fields[1:6])
    total = header_number(blocks, "BLO", 1, MAX_BLOCKS)
    header = BlockHeader(
        header_number(reference, "TID", 0, MAX_REFERENCE),
        total,
        header_number(number, "BNR", 1, total),
        header_sender(sender),
        fields[6],
    )
    if header.number > 1:
        header_number(present, "DID", 15, 15)
    return header


def split_telegram(raw: bytes) -> list[bytes]:
    """The framed blocks of a telegram. Raises TelegramError when 32 are too few."""
    header = parse_block_header(raw)
    for total in range(1, MAX_BLOCKS + 1):
        rest = rewrite_header(raw, blocks=total)
        bodies, rest = [rest[:MAX_BLOCK]], rest[MAX_BLOCK:]
        for number in range(2, total + 1):
            start = f"\x1f15\x1f{header.reference}\x1f{total}\x1f{number}\x1f{header.sender}\x1f".encode()
            room = MAX_BLOCK - len(start)
            bodies.append(start + rest[:room])
            rest = rest[room:]
        if not rest:
            return [frame_block(body, number == total) for number, body in enumerate(bodies, 1)]
    raise TelegramError(f"it needs more than {MAX_BLOCKS} blocks")


@dataclass(slots=True)
class _Incomplete:
    blocks: int
    expires: float
    parts: list[bytes]


class Joiner:
    """Joins blocks, also interleaved ones. A telegram whose next block takes over `patience` is dropped."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._incomplete: dict[tuple[str, str, int], _Incomplete] = {}

    def add(self, destination: str, body: bytes, last: bool, now: float) -> tuple[BlockHeader, bytes | None]:
        """The block's header, and the whole telegram with BLO 1 once it is there. Raises TelegramError."""
        header = parse_block_header(body)
        key = (header.sender, destination, header.reference)
        entry = self._incomplete.pop(key, None)
        if last != (header.number == header.blocks):
            raise TelegramError("its ETX or ETB does not fit its block number")
        if header.number == 1:
            first = body if last else rewrite_header(body, blocks=1)
            entry = _Incomplete(header.blocks, now + self._patience, [first])
        elif entry is None or now > entry.expires or entry.blocks != header.blocks:
            raise TelegramError("its first block is missing")
        elif header.number == len(entry.parts) + 1:
            entry.parts.append(header.rest)
            entry.expires = now + self._patience  # a full telegram takes longer than TS on a busy bus
        elif header.number != len(entry.parts) or header.rest != entry.parts[-1]:
            raise TelegramError("a block is missing")
        if last:
            raw = b"".join(entry.parts)
            parse_telegram(raw)
            return header, raw
        if len(self._incomplete) >= MAX_INCOMPLETE:
            del self._incomplete[next(iter(self._incomplete))]
        self._incomplete[key] = entry
        return header, None
