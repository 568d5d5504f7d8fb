"""Loads and checks a sheet. Nothing is opened but the sheet and the files that it names."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from converter.sheet.build import build
from converter.sheet.checks.addresses import check_addresses
from converter.sheet.checks.archives import check_archives
from converter.sheet.checks.bus_load import MAX_LOAD, bus_loads
from converter.sheet.checks.centres import check_centres
from converter.sheet.checks.devices import check_devices
from converter.sheet.checks.elements import check_elements
from converter.sheet.checks.links import check_links
from converter.sheet.checks.meters import check_meters
from converter.sheet.checks.points import check_counter_mode, check_points
from converter.sheet.problems.collector import ProblemCollector
from converter.sheet.problems.problem import Problem, SheetError, UnreadableError
from converter.sheet.reader import Reader
from converter.sheet.references import References
from converter.sheet.settings import Sheet
from converter.sheet.text.document import parse, read_text
from converter.sheet.text.nodes import Node


@dataclass(frozen=True, slots=True)
class Checked:
    sheet: Sheet | None  # None if there are errors
    problems: tuple[Problem, ...]  # in the order of their lines

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "error"]

    @property
    def warnings(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "warning"]

    def require(self) -> Sheet:
        """Raises SheetError."""
        if self.sheet is None:
            raise SheetError(self.problems)
        return self.sheet


def load_sheet(path: Path | str) -> Sheet:
    """The sheet with all its secrets. Raises SheetError."""
    return check_file(path, at_station=True).require()


def check_file(path: Path | str, *, at_station: bool = False) -> Checked:
    """Away from the station a missing variable or file is only a warning, and its secret is empty."""
    try:
        text = read_text(Path(path))
    except SheetError as error:
        return Checked(None, error.problems)
    except MemoryError:
        return _too_large(path)
    return check_text(text, path, at_station=at_station)


def check_text(text: str, path: Path | str = "sheet.yaml", *, at_station: bool = False) -> Checked:
    """`path` names the sheet in messages, and is what its relative paths start from."""
    with suppress(MemoryError):  # the tree is freed only once the exception is
        return _check_text(text, path, at_station)
    return _too_large(path)


def _too_large(path: Path | str) -> Checked:
    message = "there is not enough memory to read this sheet; split the station, or allow the program more"
    return Checked(None, (Problem(str(path), 1, 1, "error", message),))


def _check_text(text: str, path: Path | str, at_station: bool) -> Checked:
    sheet = None
    with _garbage_collection_paused():
        root, collector = parse(text, Path(path))
        try:
            if root is not None:
                sheet = _check(root, collector, Path(path).absolute(), at_station)
        except UnreadableError as error:
            collector.give_up(error)
        del root  # or the garbage collector's first run would walk the whole tree
    return Checked(sheet, collector.problems)


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """The tree has no cycles, and searching it for them again and again takes a quarter of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _check(root: Node, collector: ProblemCollector, path: Path, at_station: bool) -> Sheet | None:
    references = References(path.parent, at_station)
    top = Reader(collector, references).read(root)
    check_centres(top, references)
    check_links(top, references)
    check_devices(top)
    check_meters(top)
    check_addresses(top)
    check_counter_mode(top)
    for device in top.each("devices"):
        check_points(device)
        check_archives(device, top)
        check_elements(device)
    if collector.has_errors:
        return None
    sheet = build(top, references, path)
    for name, load in bus_loads(sheet).items():
        if load > MAX_LOAD:
            top["buses"][name].warn(
                "",
                f"the cycles cannot be met: they need about {load:.0%} of bus {name!r} at "
                f"{sheet.buses[name].line.baud} baud; read less often, or raise the baud rate",
            )
    return sheet
