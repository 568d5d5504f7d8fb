"""How real devices depart from a tidy answer. Each habit is a switch in `DeviceFaults`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from converter.dsfg.telegram import Element, Form, Kind, Telegram
from converter.sim.faults import DeviceFaults

SIGNATURE = "5A" * 48  # as long as one on the curve P-192, but it signs nothing
_ARCHIVE_FORMS = (Form.BY_ORDER, Form.BY_TIME)
_OLD_VALUE = "999"


def with_sign(number: int, faults: DeviceFaults) -> str:
    return f"{number:+}" if faults.plus_signs else str(number)


def garble(entry: Element) -> Element:
    """The separator after the value is lost, so each later part stands one place too early."""
    return Element(entry.address, entry.value + entry.time, entry.order, entry.status, entry.crc)


def with_recorded_twins(elements: Iterable[Element]) -> Iterator[Element]:
    """Each measured value comes a second time, as an old recorded one."""
    for element in elements:
        yield element
        if not (element.address.startswith("a") or element.order):
            yield Element(element.address, _OLD_VALUE, "2D2DCDB7", "1", "0")


def as_members(members: list[Element]) -> list[Element]:
    """What a range brings of a standard query in it: out of order, twice and partly empty."""
    return [*reversed(members), *(Element(member.address) for member in members[::2])]


def bend_answer(answer: Telegram, faults: DeviceFaults) -> Telegram:
    if faults.empty_end and answer.form in _ARCHIVE_FORMS:
        answer = replace(answer, kind=Kind.INCOMPLETE)
    if faults.time_as_order and answer.form == Form.BY_TIME:
        answer = replace(answer, form=Form.BY_ORDER)
    if faults.wrong_count:
        answer = replace(answer, count=answer.count + 1)
    return replace(answer, signature=SIGNATURE) if faults.signature else answer
