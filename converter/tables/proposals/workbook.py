"""The workbook of proposals. It holds the list as it was understood, so it needs no more options."""

from collections.abc import Iterator
from itertools import groupby

from converter.tables import values
from converter.tables.columns import KEY_COLUMNS, Data
from converter.tables.exporting.helps import helps_for
from converter.tables.formats.grid import Value
from converter.tables.formats.xlsx_file import Help, write_workbook
from converter.tables.headings import readable
from converter.tables.importing.base import keys_of
from converter.tables.importing.points import Point
from converter.tables.importing.table import Table
from converter.tables.proposals.choices import LEAVE_OUT, YES
from converter.tables.proposals.guessing import Guesser
from converter.tables.report import TableError

MAX_PROPOSALS = 2000

_CONFIRMED, _DEVICE, _ELEMENT = "Confirmed", "Proposed device", "Proposed element"
_DOUBT, _OTHERS, _SOURCE = "# To check", "# Also possible", "# From"

Cells = dict[str, Value]


def write_proposals(points: list[Point], base: Data) -> bytes:
    """One worksheet for each table. Raises TableError."""
    if sum(point.value("element") is None for point in points) > MAX_PROPOSALS:
        raise TableError(f"more than {MAX_PROPOSALS:,} rows have no element; keep only one station's points")
    guesser = Guesser(base)
    names = [device["name"].strip() for device in base["devices"]]
    worksheets: dict[str, list[list[Value]]] = {}
    for table, members in groupby(points, lambda point: point.record.table):
        rows = [_proposal(point, guesser, names) | _as_understood(point) for point in members]
        header = list(_header(table, rows))
        title = f"Proposals {len(worksheets) + 1}" if worksheets else "Proposals"
        worksheets[title] = [list(header), *([row.get(heading) for heading in header] for row in rows)]
    offers = sorted(guesser.offers, key=lambda offer: offer.ioa is None)  # the base's own first
    helps = helps_for(base["devices"])
    helps[_DEVICE] = helps[readable("device")]
    helps[_CONFIRMED] = Help("Nothing is imported until each row has one of the two.", (YES, LEAVE_OUT))
    helps[_ELEMENT] = Help(
        "Choose one, or type it like bdde or dei bit 9.",
        tuple(dict.fromkeys(offer.choice for offer in offers)),
        is_text=True,
    )
    return write_workbook(worksheets, helps)


def _header(table: Table, rows: list[Cells]) -> Iterator[str]:
    """A key gets a column only if the list had one, so that the base still gives the others."""
    keys = [readable(key) for key in KEY_COLUMNS if key in keys_of(table) and key != "element"]
    first = (*keys[:1], _DEVICE, _ELEMENT, _CONFIRMED, _DOUBT, _OTHERS)
    filled = dict.fromkeys(heading for row in rows for heading, value in row.items() if value is not None)
    kinds = [heading for heading in map(readable, ("address", "bus", "list", "ti")) if heading in filled]
    yield from dict.fromkeys((*first, *kinds, *keys, *filled))


def _proposal(point: Point, guesser: Guesser, names: list[str]) -> Cells:
    record = point.record
    if (element := point.value("element")) is not None:
        own: Cells = {
            readable(column): values.text(record.cell(column)) or None for column in ("address", "bus")
        }
        return own | {
            _DEVICE: values.text(record.cell("device")) or None,
            _ELEMENT: str(element),
            _CONFIRMED: YES,
        }
    offer, doubt, others = guesser.guess(point)
    named = guesser.named_devices(point)
    return {
        _DEVICE: names[offer.device] if offer else names[named[0]] if len(named) == 1 else None,
        _ELEMENT: offer.choice if offer else None,
        _DOUBT: doubt or None,
        _OTHERS: " | ".join(f"{names[other.device]}: {other.choice}" for other in others) or None,
        # The base cannot tell the list of a point that it does not have.
        readable("list"): offer.list_name if offer and offer.ioa is None and not point.is_told else None,
        **{
            f"# {record.place(column).heading}": record.cell(column).text
            for column in ("device", "address")
            if record.cell(column)
        },
    }


def _as_understood(point: Point) -> Cells:
    record, table = point.record, point.record.table
    cells: Cells = {}
    for key, value, source in point.given:
        if key == "type" and value is None and point.iec_type:
            written = record.cell(source).text
            cells[readable("ti")] = int(written) if written.isdecimal() else written
        elif key != "element" and value is not None:
            cells[readable(key)] = values.to_cell(value, KEY_COLUMNS[key].form, ".")
    if len(point.lists) == 1 and (point.iec_type is None or len(point.iec_type.lists) > 1):
        cells[readable("list")] = point.lists[0]
    cells[_SOURCE] = str(record.place())
    # What was not read may still help to choose.
    for index, heading in enumerate(table.header.cells):
        if heading.text and index not in table.columns.values():
            cells[f"# {heading.text.lstrip('# ')}"] = record.row.cell(index + table.shift).text or None
    return cells
