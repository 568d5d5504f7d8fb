"""Finds out what a device is, and which of the elements that we know it really has."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from converter.dsfg.catalogue import CATALOGUE, Known
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.queries import Ask, QueryError, read_current
from converter.dsfg.values import BadValueError, DataType, parse_number, parse_time

_CLOCK = "aca"
_CLOCK_TOLERANCE = 900.0
_GENERAL_EVENT = {address: CATALOGUE[address] for address in ("aea", "aeb")}
PLACES = (
    *("aaa", "aba", "abb", "aca", "acb", "baaa", "baac", "baae", "baca", "bacc", "bace", "bba", "bbb", "bbc"),
    *("bccba", "bcjba", "bckba", "bdce", "bdde", "bdfe", "bdje", "bdke", "bfa", "bhfa", "bhfb", "bhfc"),
    *("daaa", "daba", "daca", "dada", "dagd", "dei", "deq", "der"),
)
BY_INSTANCE_TYPE = {
    kind: {address: CATALOGUE[address] for address in PLACES if address[0] == branch}
    for kind, branch in ("Ub", "Gd", "Qd")
}


@dataclass(slots=True)
class Survey:
    station: str
    texts: dict[str, str] = field(default_factory=dict)  # nameplate, clock and units
    elements: dict[str, Known] = field(default_factory=dict)  # answered with a value of the right type
    clock_ahead: dict[tzinfo, float] = field(default_factory=dict)  # seconds, if its clock kept that zone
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


async def survey(ask: Ask, station: str, zones: Iterable[tzinfo], *, with_elements: bool) -> Survey:
    """A device that stops answering keeps what was read, and gets a `problem`."""
    found = Survey(station)
    try:
        # Alone, since an empty address on a remote bus should cost one short telegram.
        found.texts |= await _read_texts(ask, ["aaa"])
        found.texts |= await _read_texts(ask, [address for address in NAMEPLATE if address != "aaa"])
        if with_elements:
            found.clock_ahead = _compare_clock((await _read_texts(ask, [_CLOCK])).get(_CLOCK, ""), zones)
            found.elements = await _probe(ask, BY_INSTANCE_TYPE.get(found.texts.get("aaa", ""), {}))
            if not any(known.time_element for known in found.elements.values()):
                found.elements |= await _probe(ask, _GENERAL_EVENT)
            units = {known.unit_element for known in found.elements.values()} - {""}
            found.texts |= await _read_texts(ask, sorted(units))
    except QueryError as error:
        found.problem = str(error)
    return found


async def _read_texts(ask: Ask, addresses: list[str]) -> dict[str, str]:
    return {address: one.value.strip() for address, one in (await read_current(ask, addresses)).items()}


async def _probe(ask: Ask, catalogue: Mapping[str, Known]) -> dict[str, Known]:
    texts = await _read_texts(ask, list(catalogue))
    return {
        address: known
        for address, known in catalogue.items()
        if _is_number(texts.get(address, ""), known.data_type)
    }


def _is_number(text: str, data_type: DataType | None) -> bool:
    try:
        parse_number(text, data_type)
    except BadValueError:
        return False
    return True


def _compare_clock(text: str, zones: Iterable[tzinfo]) -> dict[tzinfo, float]:
    if not _is_number(text, DataType.TIME):
        return {}
    now = time.time()
    return {zone: parse_time(text, zone, now).timestamp() - now for zone in zones}
