"""Ranks what the base's devices offer by how well it fits a row's text, unit and type."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from converter.dsfg.catalogue import CATALOGUE, Role, look_up
from converter.dsfg.values import DataType
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA, STATION
from converter.tables import values
from converter.tables.columns import LABEL_COLUMNS, LIST_COLUMNS, Data
from converter.tables.importing.points import Point
from converter.tables.proposals.choices import spell_choice
from converter.tables.proposals.words import branch_named, mentions, notions, run_number
from converter.tables.values import meaning, plain_unit

_LISTS_OF_ROLE = {
    Role.COUNTER: ("totals",),
    Role.MEASURED: ("measurements",),
    Role.ANALYSED: ("measurements",),
    Role.SETTING: ("setpoints", "measurements"),
}
_GENERAL_BRANCH, _CONVERTER_BRANCH, _ANALYSER_BRANCH = "a", "b", "d"

# The text counts from 0 to 1. These are added to it.
_LEAST_LIKENESS = 0.3
_SAME_UNIT, _OTHER_UNIT = 0.15, -0.3
_IN_THE_BASE = 0.2
_SAME_ADDRESS = 0.1
_SAME_STATION = 0.15
_NAMED_DEVICE = 0.4
_NAMED_KIND = 0.25
_ANALYSED = 0.03  # a volume converter only has a copy of the chromatograph's results
_TAKEN = -0.12
_AS_GOOD = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """An element of a device, as one kind of point."""

    device: int  # its index in the base
    list_name: str
    choice: str
    names: tuple[frozenset[str], ...]
    unit: str
    ioa: object = None  # set for the base's own points


class Guess(NamedTuple):
    offer: Offer | None
    doubt: str  # what to check
    others: list[Offer]


class Guesser:
    def __init__(self, base: Data) -> None:
        self._devices: list[Data] = base["devices"]
        self.offers = [
            offer for index, device in enumerate(self._devices) for offer in _offers(index, device)
        ]
        self._by_notion: dict[str, list[Offer]] = defaultdict(list)
        for offer in self.offers:
            for notion in frozenset().union(*offer.names):
                self._by_notion[notion].append(offer)
        self._branches = list(map(_branches, self._devices))
        self._runs = list(_run_numbers(self._devices))
        self._taken: set[Offer] = set()

    def named_devices(self, point: Point) -> list[int]:
        """Those that the row's own cells name."""
        name, address = (
            values.text(point.record.cell("device")),
            values.bus_address(point.record.cell("address")),
        )
        return [
            index
            for index, device in enumerate(self._devices)
            if (name and values.folded(device["name"]) == values.folded(name))
            or (address and meaning(device.get("address", "").strip(), STATION) == meaning(address, STATION))
        ]

    def guess(self, point: Point) -> Guess:
        """Each offer that has been proposed counts less afterwards, so that like rows go to like devices."""
        cells = (point.record.cell(column).text for column in (*LABEL_COLUMNS, "device"))
        text, unit = " ".join(cells), plain_unit(str(point.value("unit") or ""))
        merits = self._merits_of_devices(point, text)
        # What no element is called tells nothing, such as the station's name.
        words = (
            notions(" ".join(point.record.cell(column).text for column in LABEL_COLUMNS))
            & self._by_notion.keys()
        )
        ioa = meaning(point.value("ioa") or "", IOA)
        scores: dict[Offer, float] = {}
        for offer in dict.fromkeys(offer for word in sorted(words) for offer in self._by_notion[word]):
            if offer.device not in merits or offer.list_name not in point.lists:
                continue
            if (
                likeness := max(len(words & name) / len(words | name) for name in offer.names)
            ) >= _LEAST_LIKENESS:
                scores[offer] = likeness + merits[offer.device] + _merit(offer, unit, ioa)
        ranked = sorted(scores, key=lambda offer: -scores[offer] - _TAKEN * (offer in self._taken))
        if not ranked:
            return Guess(None, "nothing fits; choose the device and the element", [])
        best = ranked[0]
        rivals = [offer for offer in ranked[1:] if scores[offer] > scores[best] - _AS_GOOD]
        doubts = (
            ("another device fits as well", any(offer.device != best.device for offer in rivals)),
            ("another element fits as well", any(offer.device == best.device for offer in rivals)),
            ("only a part of the text fits", words not in best.names),
            (
                f"the element is in {best.unit}, so it may need a scale",
                unit and best.unit and unit != plain_unit(best.unit),
            ),
            ("the base does not have it, so make sure that the device does", best.ioa is None),
            ("it is proposed for an earlier row too", best in self._taken),
        )
        self._taken.add(best)
        return Guess(best, "; ".join(doubt for doubt, holds in doubts if holds), ranked[1:4])

    def _merits_of_devices(self, point: Point, text: str) -> dict[int, float]:
        station, run = meaning(point.value("common_address") or "", COMMON_ADDRESS), run_number(text)
        branch = branch_named(text)
        merits = {}
        for index in self.named_devices(point) or range(len(self._devices)):
            device = self._devices[index]
            is_named = mentions(text, device["name"]) or (run is not None and run == self._runs[index])
            is_there = meaning(device["common_address"], COMMON_ADDRESS) == station
            merits[index] = _NAMED_DEVICE * is_named + _SAME_STATION * is_there
            merits[index] += _NAMED_KIND * (branch in self._branches[index])
            merits[index] += _ANALYSED * (_ANALYSER_BRANCH in self._branches[index])
        return merits


def _merit(offer: Offer, unit: str, ioa: object) -> float:
    of_unit = (
        0.0 if not unit or not offer.unit else _SAME_UNIT if unit == plain_unit(offer.unit) else _OTHER_UNIT
    )
    return of_unit + _IN_THE_BASE * (offer.ioa is not None) + _SAME_ADDRESS * (offer.ioa == ioa)


def _elements(device: Data) -> Iterator[tuple[str, Data, str]]:
    for name in LIST_COLUMNS:
        yield from ((name, point, point["element"].strip()) for point in device.get(name, ()))


def _branches(device: Data) -> set[str]:
    """The first letter of an element tells the kind of device: b is a volume converter."""
    return {element.lower()[0] for _, _, element in _elements(device) if look_up(element.lower())} - {
        _GENERAL_BRANCH
    }


def _run_numbers(devices: list[Data]) -> Iterator[int | None]:
    """A volume converter's meter run: as its name says, or else by their order in the sheet."""
    counts: Counter[bool] = Counter()
    for device in devices:
        counts[is_converter := _CONVERTER_BRANCH in _branches(device)] += 1
        yield run_number(device["name"]) or (counts[True] if is_converter else None)


def _offers(index: int, device: Data) -> Iterator[Offer]:
    """The device's points, and what else the catalogue knows of such a device."""
    had = set()
    for list_name, point, element in _elements(device):
        known, own = look_up(element.lower()), point.get("name", "").strip()
        part = next(((key, point[key].strip()) for key in ("bit", "field") if key in point), None)
        if list_name == "indications" and point.get("type", "").lower() != "bitstring":
            known, part = None, part or ("bit", "0")  # the element's name does not tell what this bit means
        names = [known.german, known.name] if known and "archive" not in point else []
        choice = spell_choice(element, part, " / ".join(dict.fromkeys(names)) or own)
        unit = known.unit if known and "scale" in point else point.get("unit", known.unit if known else "")
        yield Offer(
            index, list_name, choice, tuple(map(notions, (own, *names))), unit, meaning(point["ioa"], IOA)
        )
        had.add((list_name, element.lower()))
    branches = _branches(device)
    for element, known in CATALOGUE.items():
        if element[0] in branches and known.data_type not in (DataType.TEXT, DataType.TIME):
            names = list(dict.fromkeys((known.german, known.name)))
            choice = spell_choice(element, None, " / ".join(names))
            for list_name in _LISTS_OF_ROLE.get(known.role, ()):
                if (list_name, element) not in had:
                    yield Offer(index, list_name, choice, tuple(map(notions, names)), known.unit)
