"""DSfG elements as readings."""

from collections.abc import Iterable

from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.telegram import Element
from converter.polling.reading import DAMAGED, Reading


def to_readings(elements: Iterable[Element], crc_start: int | None) -> dict[str, Reading]:
    """Of an address that comes twice, take the current value, or else the newest recorded one."""
    best: dict[str, Element] = {}
    for element in elements:
        other = best.get(element.address)
        if other is None or _recency(element) > _recency(other):
            best[element.address] = element
    return {
        address: DAMAGED if has_wrong_crc(one, crc_start) else Reading(one.value, one.time, one.status)
        for address, one in best.items()
    }


def _recency(element: Element) -> tuple[bool, int, str]:
    order = element.order.strip().lstrip("0")
    return not element.order, len(order), order
