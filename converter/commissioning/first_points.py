"""The points that a first sheet gives one device."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from converter.commissioning.object_addresses import USUAL, object_address
from converter.commissioning.recorder_survey import FoundArchive
from converter.commissioning.survey import Survey, is_number
from converter.dsfg.catalogue import Known, Role, look_up
from converter.dsfg.recorder import LOGBOOKS
from converter.dsfg.values import MAX_TEXT, DataType

_GAS_STATUS, _REVISION_BIT = "dei", 9
_RARELY = "15min"  # for what is not usual, so that even all elements leave the bus room
_LONGEST_NAME = 100
_DFUE_BRANCH = "e"  # a DFÜ keeps passwords and PINs, and we do not know under which addresses


class Offer(NamedTuple):
    list_name: str
    keys: dict[str, Any]
    is_sure: bool = True  # otherwise it becomes a comment


def offers(found: Survey, every: str, stations: Collection[str]) -> Iterator[Offer]:
    """`stations` are those on the bus. An empty logbook of any other is left out."""
    for address, known in found.elements.items():
        yield from _known(found, address, known, every)
    for archive in found.archives:
        if archive.address not in LOGBOOKS:
            yield _channel(archive)
        elif archive.last or archive.station in stations:
            yield _offer("events", archive.address, f"Logbook of station {archive.station}", archive=True)
    for address, value in found.unsure.items():
        described = look_up(address)
        name = described.name if described else "Unknown"
        if not address.startswith(_DFUE_BRANCH):
            name += f", was {value}"
        if is_number(value):
            yield _offer("measurements", address, name, every=_RARELY)._replace(is_sure=False)
        elif is_number(value, DataType.HEX):
            yield _offer("indications", address, name, bit=0, every=_RARELY)._replace(is_sure=False)


def tidy(text: str, longest: int = MAX_TEXT) -> str:
    """A device's text, fit for a name."""
    return "".join(filter(str.isprintable, text))[:longest].strip()


def _offer(list_name: str, element: str, name: str, unit: str = "", **keys: Any) -> Offer:
    ioa = object_address(list_name, element) + keys.get("bit", 0)
    label = {"name": tidy(name, _LONGEST_NAME)} | ({"unit": tidy(unit)} if tidy(unit) else {})
    return Offer(list_name, {**label, "element": element, "ioa": ioa, **keys})


def _known(found: Survey, address: str, known: Known, every: str) -> Iterator[Offer]:
    name, unit = known.name, found.unit(known)
    if known.time_element:
        timed = {"time_element": known.time_element} if known.time_element in found.elements else {}
        yield _offer("events", address, name, **timed)
    elif known.is_counter:
        yield _offer("totals", address, name, unit, every=_RARELY)
    elif known.data_type is DataType.BOOLEAN:
        yield _offer("indications", address, name, data_type="boolean", every="60s")
    elif known.data_type is DataType.HEX:
        yield _offer("indications", address, "Alarm", bit=0, every="60s", attention="2s")
        if address == _GAS_STATUS:
            yield _offer(
                "indications",
                address,
                "Revision",
                bit=_REVISION_BIT,
                revision=True,
                every="60s",
                attention="2s",
            )
    elif known.data_type is not None:
        return
    elif address not in USUAL:
        yield _offer("measurements", address, name, unit, every=_RARELY)
    elif known.is_gas_quality:
        yield _offer("measurements", address, name, unit, every="5min", attention="2s")
    else:
        yield _offer("measurements", address, name, unit, every="5min" if known.is_writable else every)


def _channel(channel: FoundArchive) -> Offer:
    """Named after its source. Only the source tells whether it counts or measures."""
    source = look_up(channel.element) or Known(channel.name or channel.element or "Channel")
    name = f"{source.name} of station {channel.station}" + (f" ({channel.group})" if channel.group else "")
    list_name = "totals" if source.is_counter else "measurements"
    form = {"data_type": "hex"} if source.data_type is DataType.HEX else {}
    offer = _offer(list_name, channel.address, name, channel.unit, archive=True, **form)
    return offer._replace(is_sure=source.role in (Role.COUNTER, Role.MEASURED, Role.ANALYSED))
