"""OBIS codes, in the spellings that meters and people use."""

import re
from typing import NamedTuple

_LETTERS = {"C": 96, "F": 97, "L": 98, "P": 99}
_CURRENT = 255
_ERROR_STATUS = (97, 97)
_GROUP = r"(?:\d{1,3}|[CFLP])"
_USUAL = re.compile(
    rf"(?:(?:(\d{{1,3}})-)?(\d{{1,3}}):)?({_GROUP}(?:\.{_GROUP}){{0,2}})(?:[*&.](\d{{1,3}}))?", re.ASCII
)
_DOTTED = re.compile(rf"(\d{{1,3}})\.(\d{{1,3}})\.({_GROUP}(?:\.{_GROUP}){{2}})\.(\d{{1,3}})", re.ASCII)


class Obis(NamedTuple):
    """A-B:C.D.E*F."""

    medium: int | None  # A
    channel: int | None  # B
    quantity: tuple[int, ...]  # C.D.E
    period: int  # F: a past billing period, or 255 for the current value

    def may_be(self, other: "Obis") -> bool:
        """Whether they agree in all that both spell out."""
        pairs = ((self.medium, other.medium), (self.channel, other.channel))
        same_source = all(None in pair or pair[0] == pair[1] for pair in pairs)
        return same_source and (self.quantity, self.period) == (other.quantity, other.period)


def parse_obis(text: str) -> Obis | None:
    text = text.strip().upper().removesuffix(".").replace("*FF", f"*{_CURRENT}")
    match = _DOTTED.fullmatch(text) or _USUAL.fullmatch(text)
    if match is None:
        return None
    medium, channel, groups, period = match.groups()
    quantity = tuple(_LETTERS.get(group) or int(group) for group in groups.split("."))
    return Obis(
        None if medium is None else int(medium),
        None if channel is None else int(channel),
        (*quantity, 0) if quantity == _ERROR_STATUS else quantity,
        _CURRENT if period is None else int(period),
    )
