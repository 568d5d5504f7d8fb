"""IEC addresses as lists write them: a number, octets in one cell, or a column for each octet."""

import re
from collections.abc import Iterator
from functools import partial

from converter.tables import values
from converter.tables.columns import NAMED_OCTETS, NUMBERED_OCTETS
from converter.tables.formats.grid import Cell
from converter.tables.headings import readable
from converter.tables.importing.table import AddressForm, Record, Table
from converter.tables.numbers import DATE_REMEDY, parse_number
from converter.tables.report import TableError, shown
from converter.tables.values import HEX, LOOKS_LIKE_A_DATE, Given, Plain, is_unset

_OCTETS = re.compile(r"\d{1,3}(?:\s*[,;:/. -]\s*\d{1,3}){0,3}", re.ASCII)
_DOTTED = re.compile(r"'?\d{1,3}\.\d{1,3}\.\d{1,3}", re.ASCII)
_THOUSANDS = re.compile(r"'?[1-9]\d{0,2}(\.\d{3})+")


def evident_form(table: Table) -> AddressForm | None:
    """How the column ioa is written, where some of its cells leave no doubt."""
    texts = [record.cell("ioa").text for record in table.records()]
    if any(_DOTTED.fullmatch(text) and not _THOUSANDS.fullmatch(text) for text in texts):
        return "octets"
    # A number format with a thousands mark leaves only the small ones plain.
    plain = [text for text in texts if text.isdigit()]
    return "numbers" if plain and max(map(len, plain)) <= 3 else None


def read_address(record: Record, column: str) -> Plain | None:
    """Octets come low first, as a sheet has them."""
    address = record.read(column, partial(_address, record.table))
    if not isinstance(address, list):
        return address
    # Brackets are the sheet's own notation.
    is_bracketed = record.cell(column).text.lstrip("'").startswith("[")
    if is_bracketed and (record.table.is_ours or record.table.octets is None):
        return address
    return _in_order(record.table, column, address, "the first octet")


def octet_columns(record: Record, is_low_first: bool) -> Iterator[Given]:
    """`is_low_first`: the kind of table says that column 1 is the low octet."""
    table = record.table
    for key, columns in NUMBERED_OCTETS.items():
        if any(not is_unset(record.cell(column)) for column in columns):
            octets = _octets(record, columns)
            if table.octets or not is_low_first:
                octets = _in_order(table, columns[0], octets, columns[0].upper())
            yield key, octets, columns[0]
    for key, columns in NAMED_OCTETS.items():
        if any(not is_unset(record.cell(column)) for column in columns):
            # A 101 link may have object addresses of two octets.
            yield (
                key,
                _octets(record, columns if table.has(columns[1]) else (columns[0], columns[-1])),
                columns[0],
            )


def _in_order(table: Table, column: str, octets: list[int], first: str) -> list[int]:
    if table.octets is None:
        message = (
            f"{first} was taken as the low one; say so with --octets low-first, or add --octets high-first"
        )
        table.report.add(table.heading_place(column), "warning", message)
    return octets[::-1] if table.octets == "high-first" else octets


def _address(table: Table, cell: Cell) -> Plain:
    written = values.text(cell)
    if HEX.fullmatch(written):
        return written
    if cell.unit.lower() == "hex":
        if not HEX.fullmatch(digits := f"0x{written.removesuffix('h')}"):
            raise TableError(f"{shown(written)} is no hex number; write one like 1A0F")
        return digits
    is_told = not cell.numeric and (table.octets is not None or table.address_form == "octets")
    if LOOKS_LIKE_A_DATE.fullmatch(written) and not (table.octets and _OCTETS.fullmatch(written)):
        raise TableError(f"{shown(written)} is no address; {DATE_REMEDY}, such as [1, 10, 14]")
    inner = written.removeprefix("[").removesuffix("]").strip()
    if written.isdigit() or not _OCTETS.fullmatch(inner):
        return values.whole_number(cell, table.mark)
    octets = [int(octet) for octet in re.findall(r"\d+", inner)]
    # 7.0 may be what a program made of 7, so two octets that end in 0 stay in doubt.
    if inner != written or (is_told and max(octets) <= 255 and (len(octets) > 2 or octets[-1])):
        return octets
    return _number_or_octets(table, cell, octets)


def _number_or_octets(table: Table, cell: Cell, octets: list[int]) -> Plain:
    written = values.text(cell)
    try:
        value = parse_number(cell, table.mark)
    except TableError:
        if len(octets) > 2 or not re.fullmatch(r"\d+[.,]\d+", written):
            return octets
        value = None
    is_grouped = all(len(group) == 3 for group in re.findall(r"\d+", written)[1:]) and any(octets[1:])
    is_doubtful = is_grouped and not (len(octets) == 2 and table.address_form == "numbers")
    could_be_octets = max(octets) <= 255 and (is_doubtful or (table.octets and not cell.numeric))
    if value is not None and value == value.to_integral_value() and not could_be_octets:
        return int(value)
    option = "" if table.octets or cell.numeric else "add --octets low-first or high-first if it is octets, "
    raise TableError(
        f"{shown(written)} may be a number or octets; {option}write digits only, or write octets as {octets}"
    )


def _octets(record: Record, columns: tuple[str, ...]) -> list[int]:
    octets = []
    for column in columns:
        if not record.table.has(column):
            record.failed = True
            name = column.upper() if column[-1].isdigit() else readable(column).replace("Ioa", "IOA")
            message = f"the column {name} is missing; add it, with 0 where that octet is not used"
            record.table.report.add(record.table.heading_place(), "error", message)
        elif not record.cell(column):
            record.error(column, "this octet is missing; write 0 where it is not used")
        octets.append(record.read(column, partial(_octet, record.table)) or 0)
    return octets


def _octet(table: Table, cell: Cell) -> int:
    is_hex = cell.unit.lower() == "hex" or HEX.fullmatch(cell.text)
    octet = _address(table, cell) if is_hex else values.whole_number(cell, table.mark)
    octet = int(octet, 16) if isinstance(octet, str) else octet
    if isinstance(octet, list) or not 0 <= octet <= 255:
        raise TableError(f"{shown(cell.text)} is no octet; write 0 to 255")
    return octet
