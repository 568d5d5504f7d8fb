"""The survey of a whole bus, and what there is to say about it."""

import asyncio
from datetime import tzinfo
from zoneinfo import ZoneInfo

from converter.commissioning.bus_access import BusAccess, BusAccessError
from converter.commissioning.object_addresses import station_number
from converter.commissioning.query import some
from converter.commissioning.query_rows import Row, show_time
from converter.commissioning.survey import MAX_UNKNOWN, Depth, Survey, survey
from converter.dsfg.catalogue import look_up
from converter.dsfg.characters import MASTER, STATIONS
from converter.dsfg.conversation import Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.queries import asker
from converter.dsfg.recorder import LOGBOOKS
from converter.dsfg.telegram import make_read
from converter.sheet.settings import Bus

MASTER_PATIENCE = 5.0  # seconds; a master that is no device leaves our calls unanswered

_PLATE = {address: name.lower().replace(" ", "_") for address, name in NAMEPLATE.items()}
_COMMISSIONED = "abf"
# What a device's clock may keep: German time, UTC, or German winter time all year.
_USUAL_ZONES = ("Europe/Berlin", "UTC", "Etc/GMT-1")
_MEASURING_TYPES = ("U", "G", "Q")

DEVICE_COLUMNS = ("station", "number", *_PLATE.values())
ARCHIVE_COLUMNS = (
    "station",
    "archive",
    "group",
    "name",
    "source",
    "source_element",
    "unit",
    "first",
    "last",
    "entries",
)


async def survey_bus(access: BusAccess, bus: Bus, zone: tzinfo, depth: Depth) -> list[Survey]:
    """Raises BusAccessError."""
    exchange = await access.join()
    zones = [zone, *map(ZoneInfo, _USUAL_ZONES)]
    is_remote = bus.protocol == "dsfg-b"

    async def visit(station: str) -> Survey:
        return await survey(asker(exchange, station, bus.retries), station, zones, depth)

    there = exchange.present - {exchange.link.address}
    stations = sorted(there.intersection(STATIONS))
    # First, while the bus is still quiet.
    if MASTER in there and (is_remote or await _takes_calls(exchange, MASTER)):
        stations.append(MASTER)
    surveys = await asyncio.gather(*map(visit, stations))
    if access.was_interrupted:
        raise BusAccessError("we lost the bus during the scan, so devices could be missing; scan again")
    # Over class B nobody is overheard: all addresses were asked, and most are empty.
    surveys = [found for found in surveys if found.texts or not (is_remote or found.station == MASTER)]
    if not surveys:
        raise BusAccessError("no device answers on this bus")
    return surveys


async def _takes_calls(exchange: Exchange, station: str) -> bool:
    taken = asyncio.Event()

    def done(result: Result) -> None:
        if result.answer is not None:
            taken.set()

    request = exchange.request(station, make_read(["aaa"]).encode(), done, taken.set)
    try:
        await asyncio.wait_for(taken.wait(), MASTER_PATIENCE)
    except TimeoutError:
        exchange.cancel(request)
    return taken.is_set()


def device_row(found: Survey) -> Row:
    texts = found.texts | {_COMMISSIONED: show_time(found.texts.get(_COMMISSIONED, ""), None)}
    plate = {name: texts.get(address, "") for address, name in _PLATE.items()}
    return {"station": found.station, "number": str(station_number(found.station)), **plate}


def archive_rows(found: Survey) -> list[Row]:
    rows = []
    for one in found.archives:
        name = "Logbook" if one.address in LOGBOOKS else one.name
        numbers = ("" if number is None else str(number) for number in (one.first, one.last, one.entries))
        cells = found.station, one.address, one.group, name, one.station, one.element, one.unit, *numbers
        rows.append(dict(zip(ARCHIVE_COLUMNS, cells, strict=True)))
    return rows


def remarks(found: Survey) -> list[str]:
    """What the first sheet of this device lacks."""
    said = []
    kind = found.texts.get("aaa", "")
    if kind in _MEASURING_TYPES and all(
        known.time_element or known.data_type for known in found.elements.values()
    ):
        said.append(f"is of type {kind}, but has no measurement that we know; take them from its manual")
    if unknown := [address for address in found.unsure if look_up(address) is None]:
        count = f"more than {MAX_UNKNOWN} (--all reads them all)" if found.is_cut_short else len(unknown)
        said.append(
            f"has {count} elements that we do not know: {some(unknown)}; "
            "the sheet offers the numbers among them as comments"
        )
    if found.passed_over:
        said.append(
            f"has {len(found.passed_over)} more known elements, which --all adds: {some(found.passed_over)}"
        )
    if found.range_problem:
        said.append(f"gives no range of elements ({found.range_problem}), so it may have more than we found")
    if found.zone is None:
        said.append("has a clock that is unreadable or fits no usual zone; set its `timezone`")
    return [f"Station {found.station} {words}." for words in said]
