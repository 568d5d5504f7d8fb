"""Finds out what a device is, and which elements and archives it really has."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import IntEnum, auto

from converter.commissioning.object_addresses import USUAL
from converter.commissioning.recorder_survey import FoundArchive, archives_in, walk_recorder
from converter.dsfg.catalogue import CATALOGUE, Known, Role, look_up
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.queries import Ask, QueryError, RefusedError, read_elements, read_range, read_texts
from converter.dsfg.telegram import Element, is_element_address, is_secret
from converter.dsfg.values import BadValueError, DataType, from_bus_text, parse_number, parse_time

MAX_UNKNOWN = 100  # for each device, unless everything is wanted; a maker's own branch can hold thousands

_CLOCK = "aca"
_CLOCK_TOLERANCE = 900.0
_GENERAL_EVENT = ("aea", "aeb")
_RECORDER_TYPE = "R"
_RECORDER_RANGE = ("c", "czzzz")
_OTHER_RANGES = (("a", "bzzzz"), ("d", "zzzzz"))
# By instance type. Nobody has told us the addresses of type Q, so we try those of type G too.
_BRANCHES = {"U": ("b",), "G": ("d",), "Q": ("d", "q"), "S": ("f",)}
_VALUE_ROLES = (Role.COUNTER, Role.MEASURED, Role.ANALYSED, Role.STATUS)


class Depth(IntEnum):
    NAMEPLATE = auto()
    ARCHIVES = auto()
    USUAL_ELEMENTS = auto()
    ALL_ELEMENTS = auto()


@dataclass(slots=True)
class Survey:
    station: str
    texts: dict[str, str] = field(default_factory=dict)  # nameplate, clock and units
    elements: dict[str, Known] = field(default_factory=dict)  # answered with a value of the right type
    unsure: dict[str, str] = field(default_factory=dict)  # the values of those whose meaning or form we lack
    passed_over: list[str] = field(default_factory=list)  # known, but too many for a first sheet
    archives: list[FoundArchive] = field(default_factory=list)
    clock_ahead: dict[tzinfo, float] = field(default_factory=dict)  # seconds, if its clock kept that zone
    is_cut_short: bool = False  # it has more than MAX_UNKNOWN unknown elements
    range_problem: str = ""  # why a range could not be read
    problem: str = ""

    def unit(self, known: Known) -> str:
        """Only what the device says: a guessed unit would make a right number wrong."""
        return self.texts.get(known.unit_element, "")

    @property
    def zone(self) -> tzinfo | None:
        """The first zone that its clock agrees with."""
        return next(
            (zone for zone, ahead in self.clock_ahead.items() if abs(ahead) <= _CLOCK_TOLERANCE), None
        )


async def survey(ask: Ask, station: str, zones: Iterable[tzinfo], depth: Depth) -> Survey:
    """A device that stops answering keeps what was read, and gets a `problem`."""
    found = Survey(station)
    try:
        # Alone, since an empty address on a remote bus should cost one short telegram.
        found.texts |= await read_texts(ask, ["aaa"])
        found.texts |= await _read_words(ask, [address for address in NAMEPLATE if address != "aaa"])
        if depth >= Depth.USUAL_ELEMENTS:
            found.clock_ahead = _compare_clock((await read_texts(ask, [_CLOCK])).get(_CLOCK, ""), zones)
            await _find_elements(ask, found, wants_all=depth is Depth.ALL_ELEMENTS)
        if depth >= Depth.ARCHIVES:
            await _find_archives(ask, found)
    except QueryError as error:
        found.problem = str(error)
    return found


async def _find_elements(ask: Ask, found: Survey, wants_all: bool) -> None:
    branches = _BRANCHES.get(found.texts.get("aaa", ""), ())
    seen = await _discover(ask, found, _OTHER_RANGES, None if wants_all else MAX_UNKNOWN)
    if found.range_problem:
        seen |= await _read_standard_queries(ask, branches)
    usual = [address for address in USUAL if address in seen or address.startswith(branches)]
    rest = [address for address in seen if address in CATALOGUE and address not in (*USUAL, *_GENERAL_EVENT)]
    clear = [address for address in rest if _has_clear_meaning(CATALOGUE[address])]
    unclear = [
        address
        for address in rest
        if address not in clear and CATALOGUE[address].role in (Role.SETTING, Role.OTHER)
    ]
    found.unsure = {
        address: value
        for address, value in seen.items()
        if look_up(address) is None or (wants_all and address in unclear)
    }
    found.passed_over = [] if wants_all else clear
    # A range proves nothing for the gateway, which reads lists.
    found.elements = await _probe(
        ask, [address for address in usual if address[0] != "a"] + clear * wants_all
    )
    if not any(known.time_element for known in found.elements.values()):
        found.elements |= await _probe(ask, _GENERAL_EVENT)
    found.texts |= await _read_words(
        ask, sorted({known.unit_element for known in found.elements.values()} - {""})
    )


def _has_clear_meaning(known: Known) -> bool:
    """A setting with a unit is a decimal number. Another may as well be a time in hex digits."""
    return known.role in _VALUE_ROLES or (known.role is Role.SETTING and bool(known.unit_element))


async def _find_archives(ask: Ask, found: Survey) -> None:
    is_recorder = found.texts.get("aaa") == _RECORDER_TYPE
    found.archives = archives_in(await _discover(ask, found, [_RECORDER_RANGE], None))
    if is_recorder and (found.range_problem or not found.archives):
        found.archives = archives_in(await walk_recorder(ask))


async def _discover(
    ask: Ask, found: Survey, ranges: Iterable[tuple[str, str]], most_unknown: int | None
) -> dict[str, str]:
    """A device may refuse a branch that it lacks. One that fails otherwise is asked for no further range."""
    seen: dict[str, str] = {}
    unknown = 0
    for first, last in () if found.range_problem else ranges:
        try:
            async for address, value, *_ in read_range(ask, first, last):
                unknown += look_up(address) is None
                if most_unknown is not None and unknown > most_unknown:
                    found.is_cut_short = True
                    return seen
                if is_element_address(address) and not is_secret(address):
                    seen[address] = value.strip()
        except QueryError as error:
            # Every device has the branch `a`, so to refuse that is to refuse all ranges.
            if first == _OTHER_RANGES[0][0] or not isinstance(error, RefusedError):
                found.range_problem = str(error)
                break
    return seen


async def _read_standard_queries(ask: Ask, branches: tuple[str, ...]) -> dict[str, str]:
    queries = [
        address
        for address, known in CATALOGUE.items()
        if known.role is Role.QUERY and address.startswith(branches)
    ]
    results = [result async for result in read_elements(ask, queries)]
    return {
        one.address: one.value.strip()
        for one in results
        if isinstance(one, Element) and is_element_address(one.address) and not is_secret(one.address)
    }


async def _read_words(ask: Ask, addresses: list[str]) -> Mapping[str, str]:
    return {address: from_bus_text(text) for address, text in (await read_texts(ask, addresses)).items()}


async def _probe(ask: Ask, addresses: Iterable[str]) -> dict[str, Known]:
    texts = await read_texts(ask, addresses)
    return {
        address: CATALOGUE[address]
        for address, text in texts.items()
        if is_number(text, CATALOGUE[address].data_type)
    }


def is_number(text: str, data_type: DataType | None = None) -> bool:
    try:
        parse_number(text, data_type)
    except BadValueError:
        return False
    return True


def _compare_clock(text: str, zones: Iterable[tzinfo]) -> dict[tzinfo, float]:
    if not is_number(text, DataType.TIME):
        return {}
    now = time.time()
    return {zone: parse_time(text, zone, now).timestamp() - now for zone in zones}
