"""DSfG elements as readings."""

from collections.abc import Iterable

from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.queries import latest_of
from converter.dsfg.telegram import Element
from converter.polling.reading import DAMAGED, Reading


def to_readings(elements: Iterable[Element], crc_start: int | None) -> dict[str, Reading]:
    """A status may come with a leading plus, which its CRC covers."""
    return {
        address: DAMAGED
        if has_wrong_crc(one, crc_start)
        else Reading(one.value, one.time, one.status.removeprefix("+"))
        for address, one in latest_of(elements).items()
    }
