"""Attention telegrams in words."""

import re

from converter.dsfg.telegram import Telegram

_MEANINGS = {
    "B": "bus alarm",
    "L": "alarm",
    "W": "warning",
    "M": "new measured values",
    "F": "freeze",
    "H": "notice",
    "I": "end of interval",
    "P": "parameter change",
    "Y": "maker's own",
    "Z": "time synchronisation",
}
_STAMP = re.compile(r"(\d\d)(\d\d)(\d\d) (\d\d)(\d\d)(\d\d)([SM]?) ?")
_SEASONS = {"S": "summer", "M": "winter", "": ""}


def describe_attention(telegram: Telegram) -> dict[str, str]:
    """The time is on the device's clock. One that cannot be read is given as it was sent."""
    time, season = f"{telegram.date or ''} {telegram.time or ''}".strip(), ""
    if match := _STAMP.fullmatch(time):
        time, season = match.expand(r"20\1-\2-\3T\4:\5:\6"), _SEASONS[match[7]]
    return {
        "time": time,
        "season": season,
        "station": telegram.sender,
        "kind": telegram.kind,
        "meaning": _MEANINGS.get(telegram.kind, "no attention telegram"),
    }
