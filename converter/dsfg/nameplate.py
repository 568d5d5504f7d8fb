"""The general elements that every station has, and how we answer for our own."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.telegram import (
    Element,
    Form,
    Kind,
    Refusal,
    Telegram,
    is_element_address,
    make_refusal,
    make_telegram,
)

NAMEPLATE = {
    "aaa": "instance type",
    "aac": "DSfG software version",
    "aba": "maker",
    "abb": "model",
    "abc": "serial number",
    "abd": "year",
    "abe": "software version",
    "abf": "commissioned",
}


def answer_for(request: Telegram, address: str, values: Mapping[str, str]) -> Telegram | None:
    """What a station with these read-only elements answers, if an answer is due."""
    if not request.wants_answer:
        return None
    if request.kind == Kind.TEST:
        return replace(request, sender=address, wants_answer=False)
    found = _look_up(request, values)
    if isinstance(found, Refusal):
        return make_refusal(request, address, found)
    elements = [Element(name, values[name]) for name in found]
    return make_telegram(Kind.ANSWER, elements, sender=address, reference=request.reference)


def _look_up(request: Telegram, values: Mapping[str, str]) -> list[str] | Refusal:
    if request.kind == Kind.WRITE:
        return Refusal.NO_ACCESS
    if request.kind != Kind.READ or request.form not in (Form.LIST, Form.RANGE):
        return Refusal.UNKNOWN
    asked = [element.address for element in request.elements]
    if not asked or len(asked) != request.count or not all(map(is_element_address, asked)):
        return Refusal.MALFORMED
    if request.form == Form.LIST:
        return list(dict.fromkeys(asked)) if all(name in values for name in asked) else Refusal.UNKNOWN
    if len(asked) != 2 or asked[0] > asked[1]:
        return Refusal.MALFORMED
    return [name for name in sorted(values) if asked[0] <= name <= asked[1]]


class Responder(Observer):
    """Answers the reads and test telegrams that other stations send to us."""

    def __init__(self, exchange: Exchange, values: Callable[[], Mapping[str, str]]) -> None:
        self._exchange = exchange
        self._values = values

    def unasked(self, telegram: Telegram, raw: bytes) -> None:
        answer = answer_for(telegram, self._exchange.link.address, self._values())
        if answer is not None:
            self._exchange.reply(telegram.sender, answer.encode())
