"""Makes one checked sheet of some tables."""

import os
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import check_file, check_text
from converter.sheet.problems.problem import KeyPath
from converter.sheet.rewriting import read_plain, write_plain
from converter.sheet.text.document import parse
from converter.sheet.text.nodes import Node
from converter.tables.importing import dsfgs1
from converter.tables.importing.defaults import Options, apply_options, fill_in
from converter.tables.importing.draft import Data, Draft, has_points, merge
from converter.tables.importing.files import read_tables
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.layout import Kind, Table
from converter.tables.importing.points import Point, read_point
from converter.tables.importing.settings_rows import SettingsRows
from converter.tables.keypaths import WITHHELD, anchor_paths, leaves
from converter.tables.numbers import DecimalMark
from converter.tables.report import Finding, Place, Report, TableError, shown

_LINE = re.compile(r"(?:(?<=\()|(?<= in ))line (\d+)")  # how the sheet's messages name a second place


@dataclass(frozen=True, slots=True)
class Imported:
    text: str | None  # None if there are errors
    findings: list[Finding]
    points: int = 0
    holds_secrets: bool = False


def import_tables(
    paths: Sequence[Path],
    output: Path,
    *,
    base: Path | None = None,
    mark: DecimalMark | None = None,
    options: Options = Options(),  # noqa: B008
) -> Imported:
    """`output` is where the sheet will stand; nothing is written. Raises SheetError for an invalid base."""
    report = Report()
    base_data = _read_base(base, output, report) if base else None
    tables = [table for path in paths for table in read_tables(path, mark, report)]
    settings, points = _read_rows(tables)
    home = Place(str(paths[0]))
    if not points and not settings.is_whole:
        if not report.errors:
            report.add(home, "error", "the tables hold no active point; import a point table with them")
        return Imported(None, report.findings)

    draft = Draft({}, home)
    try:
        _add_settings(draft, settings, _folder_of(settings, base or output, paths[0], report), output, report)
        if base_data is not None and not settings.is_whole:
            draft = _lay_over_base(draft, base_data, Place(str(base)))
        _restore_secrets(draft, base_data, report)
        draft.add_points(points)
    except TableError as error:
        report.add(home, "error", str(error))
        return Imported(None, report.findings)
    if base_data is not None and not report.errors:
        _name_emptied_devices(draft, base_data, Place(str(base)), report)
    apply_options(draft, options, report)
    assumed = [] if settings.is_whole else fill_in(draft)
    header = "".join(f"DEFAULT, please check: {line}\n" for line in assumed)
    text = write_plain(draft.data, header)
    _check(text, output, draft, settings.failed, report)
    if report.errors:
        return Imported(None, report.findings)
    for line in assumed:
        report.add(Place(str(output)), "note", f"default: {line}")
    holds_secrets = any(leaf.is_literal_secret for leaf in leaves(draft.data))
    return Imported(text, report.findings, len(draft.points), holds_secrets)


def _read_base(base: Path, output: Path, report: Report) -> Data:
    check_file(base).require()
    data = read_plain(base)
    _move(data, base.absolute().parent, output, report, with_state=True)
    return data


def _read_rows(tables: list[Table]) -> tuple[SettingsRows, list[Point]]:
    indexes = Indexes(tables)
    settings = SettingsRows()
    points = []
    for table in tables:
        if table.kind not in (Kind.POINTS, Kind.SETTINGS):
            continue
        for record in table.records():
            if table.kind is Kind.SETTINGS or record.cell("setting") or record.cell("setting_value"):
                settings.read(record)
            elif not dsfgs1.is_active(record):
                table.report.add(record.place("active"), "note", "this row is deactivated and was left out")
            elif point := read_point(record, indexes):
                points.append(point)
    return settings, points


def _folder_of(settings: SettingsRows, fallback: Path, table: Path, report: Report) -> Path:
    """Where the relative paths in the tables start."""
    if settings.folder is None:
        return (fallback if settings.is_whole else table).absolute().parent
    if os.path.isdir(settings.folder):
        return Path(settings.folder).absolute()
    folder = fallback.absolute().parent
    message = f"the exported sheet's folder is not on this machine, so relative paths now start from {folder}"
    report.add(Place(str(table)), "note", message)
    return folder


def _add_settings(draft: Draft, settings: SettingsRows, folder: Path, output: Path, report: Report) -> None:
    draft.data = settings.sheet(draft.origins)
    for device, origins in settings.devices():
        draft.add_device(device, origins)
    _move(draft.data, folder, output, report, with_state=settings.is_whole)


def _move(data: Data, folder: Path, output: Path, report: Report, *, with_state: bool) -> None:
    """`with_state`: a whole sheet moves, and must not start with an empty event store for that."""
    if os.path.realpath(folder) == os.path.realpath(output.absolute().parent):
        return
    if with_state:
        data.setdefault("state_dir", SHEET.keys["state_dir"].default)
    if moved := anchor_paths(data, folder):
        message = f"written as full paths, so that they still lead into {folder}: {', '.join(moved)}"
        report.add(Place(str(output)), "note", message)


def _lay_over_base(above: Draft, base: Data, place: Place) -> Draft:
    draft = Draft(deepcopy(base), place)
    for device in draft.devices:
        for name in POINT_LISTS:
            device.pop(name, None)
    merge(draft.data, {name: value for name, value in above.data.items() if name != "devices"})
    draft.origins = {path: origin for path, origin in above.origins.items() if path[:1] != ("devices",)}
    for index, device in enumerate(above.devices):
        own = {path[2:]: origin for path, origin in above.origins.items() if path[:2] == ("devices", index)}
        draft.add_device(device, own)
    return draft


def _restore_secrets(draft: Draft, base: Data | None, report: Report) -> None:
    for leaf in leaves(draft.data):
        if not leaf.hidden or str(leaf.value).lower() != WITHHELD:
            continue
        secret = _in_base(base or {}, draft, leaf.path)
        if secret is None:
            remedy = "the base has none in that place" if base else "add --base with the sheet that holds it"
            message = f"this secret was not exported; {remedy}, or write ${{ENV_NAME}} here"
            report.add(draft.place(leaf.path), "error", message)
        leaf.set("0" if secret is None else secret)  # any valid stand-in keeps the sheet's checks quiet


def _in_base(base: Data, draft: Draft, path: KeyPath) -> Any:
    """A device is known by its name, or after renaming by its bus and address."""
    found: Any = base
    if path[0] == "devices":
        device, devices = draft.devices[int(path[1])], base.get("devices", [])
        matches = (
            known
            for keys in (("name",), ("bus", "address"))
            for known in devices
            if all(known.get(key, "").strip() == device.get(key, "") for key in keys)
        )
        found, path = next(matches, {}), path[2:]
    try:
        for step in path:
            found = found[step]
    except LookupError:
        return None
    return found


def _name_emptied_devices(draft: Draft, base: Data, place: Place, report: Report) -> None:
    had_points = {device["name"] for device in base.get("devices", ()) if has_points(device)}
    for device in draft.devices:
        if device["name"] in had_points and not has_points(device):
            report.add(
                place, "warning", f"the tables have no point for {shown(device['name'])}, so it has none now"
            )


def _check(text: str, output: Path, draft: Draft, settings_failed: bool, report: Report) -> None:
    """Report the sheet's problems at the rows that caused them."""
    is_partial = report.errors > 0
    problems = check_text(text, output).problems
    root = parse(text, output)[0] if any(_LINE.search(problem.message) for problem in problems) else None
    paths = dict(reversed(list(_lines(root, ())))) if root else {}

    def row_of(mention: re.Match[str]) -> str:
        return str(draft.place(paths[line])) if (line := int(mention[1])) in paths else mention[0]

    for problem in problems:
        # Rows with errors are not in the sheet, which therefore lacks things that the tables do not.
        is_follow_on = problem.severity == "warning" or (
            settings_failed and problem.path[:4] not in draft.points
        )
        if not (is_partial and is_follow_on):
            report.add(draft.place(problem.path), problem.severity, _LINE.sub(row_of, problem.message))


def _lines(node: Node, path: KeyPath) -> Iterator[tuple[int, KeyPath]]:
    """Each value's line, the outer ones first."""
    children: Any = (
        enumerate(node.value)
        if isinstance(node.value, list)
        else ((child.key, child) for child in node.entries.values())
    )
    for step, child in children:
        yield child.key_line, (*path, step)
        yield from _lines(child, (*path, step))
