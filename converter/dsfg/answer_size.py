"""How long the answer to a request may be, so that the wait for it can fit."""

from converter.dsfg.blocks import MAX_BLOCK
from converter.dsfg.catalogue import Role, look_up
from converter.dsfg.recorder import MAX_CHANNELS, is_archive
from converter.dsfg.telegram import MAX_TELEGRAM, Form, Kind, Telegram
from converter.dsfg.values import parse_whole

_ELEMENT = 50  # characters of one with its time, order number, status and CRC
_QUERY_MEMBERS = 36  # a guess that leaves room for a full gas analysis


def answer_share(request: Telegram) -> float:
    """What may follow the answer's first block, from 0 to 1 for a full telegram."""
    if request.kind != Kind.READ:
        return 0.0
    return min(max(_elements(request) * _ELEMENT - MAX_BLOCK, 0) / MAX_TELEGRAM, 1.0)


def _elements(request: Telegram) -> float:
    asked = request.elements
    if request.form == Form.LIST:
        return sum(_members(element.address) for element in asked)
    if request.form == Form.BY_ORDER and len(asked) == 2:
        first, last = (parse_whole(end.order) for end in asked)
        if first is not None and last is not None:
            return (last - first + 1) * (1 if is_archive(asked[0].address) else MAX_CHANNELS)
    return float("inf")


def _members(address: str) -> int:
    known = look_up(address)
    return _QUERY_MEMBERS if known and known.role is Role.QUERY else 1
