"""Walks the table of keys, so that a new key is tested without a line here. The sheet need not make sense."""

import io
from functools import partial
from itertools import count

import pytest
from openpyxl import load_workbook

from converter.sheet.keys.definitions import FormError, ListOf, Named, Scalar
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import Checked
from converter.sheet.rewriting import read_plain, write_plain
from converter.tables import iec_types
from converter.tables.columns import LIST_COLUMNS
from converter.tables.exporting import exporter
from converter.tables.importing import importer
from converter.tables.values import meaning
from tests.tables.helpers import STATION

# Each key takes those that it accepts. Most are what a spreadsheet program would like to alter.
TEXTS = (
    *("1.5min", "35d", "1.234", "1", "7", "300", "9600", "2021", "yes", "no", "=A1", "1-1", "0815", "7E1"),
    *("bdde", "Q", "10.1.2.0/24", "10.1.2.3:8000", "/dev/ttyS0", "Europe/Berlin", "2024-05-31", "HIGH"),
)


def accepts(form, text):
    try:
        form.parse(text)
    except FormError:
        return False
    return True


def filled(form, turn, numbers):
    if isinstance(form, ListOf):
        return [filled(form.item, turn + n, numbers) for n in range(min(form.most or 2, 2))]
    if isinstance(form, Named):
        return {"Hall 1.a": filled(form.item, turn, numbers)}
    if not isinstance(form, Scalar):
        data = {name: filled(key.form, turn, numbers) for name, key in form.keys.items() if key.form}
        return data | ({"name": f"n{next(numbers)}"} if "name" in data else {})
    if form.kind in ("secret", "path"):
        return "${SECRET}" if form.kind == "secret" else "/dev/ttyS0"
    if form.kind == "address":
        return next(numbers)
    limits = [str(form.schema[end]) for end in ("minimum", "maximum") if end in form.schema]
    others = (*TEXTS, *limits, *map(str, form.schema.get("enum", ())))
    texts = form.choices or [text for text in others if accepts(form, text)]
    assert texts, f"add a text that suits {form.schema} to TEXTS"
    return texts[turn % len(texts)]


def meanings(data, form, above=()):
    """Defaults count as given."""
    if isinstance(form, Scalar):
        return {above: meaning(data, form)}
    if isinstance(form, ListOf | Named):
        inner = [
            (step, item, form.item)
            for step, item in (data.items() if isinstance(form, Named) else enumerate(data))
        ]
    else:
        inner = [(name, data.get(name, key.default), key.form) for name, key in form.keys.items()]
    found = (meanings(item, form, (*above, step)) for step, item, form in inner if item is not None)
    return {path: value for part in found for path, value in part.items()}


@pytest.mark.parametrize("turn", range(6))
def test_every_key_comes_back(tmp_path, monkeypatch, turn):
    monkeypatch.setattr(exporter, "check_file", lambda path: Checked("unchecked", ()))
    monkeypatch.setattr(importer, "check_sheet", lambda *arguments: None)
    data = filled(SHEET, turn, count(1))
    for device in data["devices"]:
        device["crc_start"] = None  # a secret without a variable; see test_round_trip.py
    (tmp_path / "a.yaml").write_text(write_plain(data))
    for form in ({"workbook": False, "mark": ",."[turn % 2]}, {"workbook": True}):
        (tmp_path / "table").write_bytes(exporter.export_sheet(tmp_path / "a.yaml", **form).data)
        imported = importer.import_tables([tmp_path / "table"], tmp_path / "b.yaml")
        assert imported.text, list(map(str, imported.findings))
        (tmp_path / "b.yaml").write_text(imported.text)
        before, after = (meanings(read_plain(tmp_path / name), SHEET) for name in ("a.yaml", "b.yaml"))
        assert len(before) > 300
        assert after == before


def test_every_type_of_every_list_has_a_number_that_leads_back_to_it():
    for name, columns in LIST_COLUMNS.items():
        for written in columns["type"].form.choices if "type" in columns else [None]:
            kind = iec_types.parse_type(str(iec_types.number_of(name, written)))
            assert name in kind.lists and written in (None, kind.type)


def choices_of(book, worksheet, heading):
    letter = next(cell.column_letter for cell in worksheet[1] if cell.value == heading)
    (source,) = (rule.formula1 for rule in worksheet.data_validations.dataValidation if f"{letter}2" in rule)
    title, cells = source.replace("$", "").split("!")
    return [cell.value for (cell,) in book[title.strip("'")][cells]]


def test_a_workbook_has_readable_headings_type_numbers_and_drop_downs():
    book = load_workbook(io.BytesIO(exporter.export_sheet(STATION, workbook=True).data))
    header, *rows = book["Points"].values
    assert header[:6] == ("Device", "Bus address", "List", "Type (TI)", "Name", "Unit")
    types = {(row[2], row[3]) for row in rows}
    assert types >= {("indications", 30), ("measurements", 35), ("measurements", 36), ("totals", 37)}
    assert types >= {("events", 35), ("setpoints", 50)}
    offered = partial(choices_of, book, book["Points"])
    assert offered("Device")[:2] == ["Run 1", "Run 2"]
    assert (offered("Invert"), offered("Access")) == (["yes", "no"], ["open", "user", "calibration"])
    assert 36 in offered("Type (TI)")
