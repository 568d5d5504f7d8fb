"""Makes one checked sheet of some tables."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import check_file
from converter.sheet.problems.problem import KeyPath
from converter.sheet.rewriting import read_plain, write_plain
from converter.sheet.settings import Sheet
from converter.tables.columns import ELEMENT_COLUMNS, Data
from converter.tables.importing import dsfgs1
from converter.tables.importing.base import BasePoint, device_in, kept_keys, match
from converter.tables.importing.changes import describe_changes
from converter.tables.importing.checking import check_sheet
from converter.tables.importing.common_addresses import settle_common_addresses
from converter.tables.importing.defaults import Options, apply_options, fill_in
from converter.tables.importing.draft import Draft, has_points, has_revision, merge
from converter.tables.importing.dsfgs1_parameters import GeneralParameters
from converter.tables.importing.files import Notation, read_tables
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.outstation import answer_like_a_dsfgs1, follow_types_of_totals
from converter.tables.importing.points import Point, check_unit, read_point, settle
from converter.tables.importing.settings_rows import SettingsRows
from converter.tables.importing.table import Kind, Table
from converter.tables.keypaths import WITHHELD, anchor_paths, leaves
from converter.tables.proposals.choices import is_confirmed
from converter.tables.report import Finding, Place, Report, TableError, shown


@dataclass(frozen=True, slots=True)
class Imported:
    text: str | None  # None if there are errors
    findings: list[Finding]
    sheet: Sheet | None = None
    rows: int = 0  # that became points
    holds_secrets: bool = False
    changes: list[str] = field(default_factory=list)  # against the base
    proposals: bytes | None = None  # a workbook in place of the sheet, where rows have no element


def import_tables(
    paths: Sequence[Path],
    output: Path,
    *,
    base: Path | None = None,
    notation: Notation = Notation(),  # noqa: B008
    options: Options = Options(),  # noqa: B008
) -> Imported:
    """`output` is where the sheet will stand; nothing is written. Raises SheetError for an invalid base."""
    report = Report()
    home = Place(str(paths[0]))
    tables = read_tables(paths, notation, report)
    old = _read_base(base, output, report) if base and tables else {}
    settings, parameters = SettingsRows(), GeneralParameters()
    points = _read_rows(tables, settings, Indexes(tables, parameters.read))
    try:
        if old and not report.errors and not settings.is_whole and any(map(_lacks_element, points)):
            from converter.tables.proposals.workbook import write_proposals

            return Imported(None, report.findings, proposals=write_proposals(points, old))
        points = _with_elements(points, has_base=bool(old))
        if not points and not settings.is_whole:
            if not report.errors:
                report.add(home, "error", "the tables hold no active point; import a point table with them")
            return Imported(None, report.findings)
        draft = Draft({}, home)
        _add_settings(draft, settings, _folder_of(settings, base or output, paths[0], report), output, report)
        if old and not settings.is_whole:
            draft = _lay_over_base(draft, old, Place(str(base)))
        _restore_secrets(draft, old, report)
        pairs = _add_points(draft, points, old, report)
    except TableError as error:
        report.add(home, "error", str(error))
        return Imported(None, report.findings)
    if old and not report.errors:
        _name_losses(draft, old, Place(str(base)), report)
    parameters.apply(draft, report)
    follow_types_of_totals(draft, report)
    if parameters or any(map(dsfgs1.is_its_table, tables)):
        answer_like_a_dsfgs1(draft, home, report)
    apply_options(draft, options, report)
    assumed = [] if settings.is_whole else fill_in(draft)
    text = write_plain(draft.data, "".join(f"DEFAULT, please check: {line}\n" for line in assumed))
    sheet = check_sheet(text, output, draft, settings.failed, report)
    if report.errors:
        return Imported(None, report.findings)
    for line in assumed:
        report.add(Place(str(output)), "note", f"default: {line}")
    holds_secrets = any(leaf.is_literal_secret for leaf in leaves(draft.data))
    changes = describe_changes(draft, old, pairs) if old else []
    return Imported(text, report.findings, sheet, len(draft.points), holds_secrets, changes)


def _read_base(base: Path, output: Path, report: Report) -> Data:
    check_file(base).require()
    data = read_plain(base)
    _move(data, base.absolute().parent, output, report, with_state=True)
    return data


def _read_rows(tables: list[Table], settings: SettingsRows, indexes: Indexes) -> list[Point]:
    points = []
    for table in tables:
        if table.kind not in (Kind.POINTS, Kind.SETTINGS):
            continue
        for record in table.records():
            if table.kind is Kind.SETTINGS or record.cell("setting") or record.cell("setting_value"):
                settings.read(record)
            elif not dsfgs1.is_active(record):
                table.report.add(record.place("active"), "note", "this row is deactivated and was left out")
            elif is_confirmed(record) and (point := read_point(record, indexes)):
                points.append(point)
    return points


def _lacks_element(point: Point) -> bool:
    return point.value("element") is None


def _with_elements(points: list[Point], has_base: bool) -> list[Point]:
    remedy = "" if has_base else ", or add --base with a sheet from `dsfg-converter scan` to get proposals"
    for point in filter(_lacks_element, points):
        table = point.record.table
        if column := next((column for column in ELEMENT_COLUMNS if table.has(column)), None):
            point.record.error(column, f"the element is missing; fill it in{remedy}")
        else:
            table.report.add(
                table.heading_place(), "error", f"this header lacks the column element; add it{remedy}"
            )
    return [point for point in points if not _lacks_element(point)]


def _add_points(draft: Draft, points: list[Point], base: Data, report: Report) -> dict[Point, BasePoint]:
    """Returns the point of the base that each row stands for."""
    owners = draft.find_devices(points)
    pairs = match({point: draft.devices[index] for point, index in owners.items()}, base) if base else {}
    by_device: dict[int, list[Point]] = {}
    for point, index in owners.items():
        old = pairs.get(point)
        settle(point, old.list_name if old else None, kept_keys(point, old) if old else {})
        if not point.record.failed:
            check_unit(point, old.data if old else {})
            draft.add_point(index, point)
            by_device.setdefault(index, []).append(point)
    settle_common_addresses(draft, by_device, base, report)
    return pairs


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
    usual = str(SHEET.keys["state_dir"].default)
    if with_state and os.path.exists(folder / usual / "events.sqlite"):
        data.setdefault("state_dir", usual)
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


def _restore_secrets(draft: Draft, base: Data, report: Report) -> None:
    for leaf in leaves(draft.data):
        if not leaf.hidden or str(leaf.value).lower() != WITHHELD:
            continue
        secret = _in_base(base, draft, leaf.path)
        if secret is None:
            remedy = "the base has none in that place" if base else "add --base with the sheet that holds it"
            message = f"this secret was not exported; {remedy}, or write ${{ENV_NAME}} here"
            report.add(draft.place(leaf.path), "error", message)
        leaf.set("0" if secret is None else secret)  # any valid stand-in keeps the sheet's checks quiet


def _in_base(base: Data, draft: Draft, path: KeyPath) -> Any:
    """An entry of a list that has a name, such as a login, is known by that and not by its place."""
    found: Any = base
    own: Any = draft.data
    try:
        for step in path:
            own = own[step]
            if found is base.get("devices"):
                found = device_in(base, own) or {}
            elif isinstance(step, int) and isinstance(own, dict) and "name" in own:
                found = next((entry for entry in found if entry.get("name", "").strip() == own["name"]), {})
            else:
                found = found[step]
    except LookupError:
        return None
    return found


def _name_losses(draft: Draft, base: Data, place: Place, report: Report) -> None:
    """Those that would be overlooked among the other changes."""
    for device in draft.devices:
        old, name = device_in(base, device) or {}, shown(device["name"])
        if has_points(old) and not has_points(device):
            report.add(place, "warning", f"the tables have no point for {name}, so it has none now")
        elif has_revision(old) and not has_revision(device) and device.get("measurements"):
            message = f"{name} has lost its revision indication, so results of test gas would be sent as good"
            report.add(place, "warning", f"{message}; add a row for it, at a free address")
