"""What `tunnel` and `read` ask of a device, and the rows that they make of its answers."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from typing import Any

import click

from converter.cli import options
from converter.cli.report import FORMATS, Report, Row, note
from converter.dsfg.archives import ByOrder, ByTime, newest_order, read_archive
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.entries import MAX_ORDER
from converter.dsfg.queries import Ask, Unread, read_elements, read_range
from converter.dsfg.telegram import Element
from converter.dsfg.values import BadValueError, parse_time
from converter.sheet.keys.scalars import integer
from converter.sheet.settings import Device

COLUMNS = ("address", "value", "time", "order", "status", "crc", "crc_check")
_ORDER = click.IntRange(0, MAX_ORDER)
_MAX_NAMED = 10  # wrong CRCs or gaps in one message


def query_options(*more_formats: str) -> options.Decorator:
    """Hand the values, but for `output_format`, to `Query.from_options`."""
    return options.together(
        click.argument("elements", nargs=-1, metavar="[ELEMENT]..."),
        click.option(
            "--range", "bounds", nargs=2, type=options.ELEMENT, metavar="FROM TO", help="Read all between."
        ),
        click.option(
            "--archive", type=options.ELEMENT, metavar="ELEMENT", help="Read an archive or logbook."
        ),
        click.option("--from", "first", type=_ORDER, metavar="N", help="Its first order number."),
        click.option("--to", "last", type=_ORDER, metavar="N", help="Its last order number."),
        click.option("--since", type=options.TIME, help="Its first time: 2026-10-25T06:00."),
        click.option("--until", type=options.TIME, help="Its last time."),
        click.option("--timezone", type=options.ZONE, help="Of the device's clock."),
        click.option(
            "--crc-start",
            type=options.Value("n", integer(0, 0xFFFF), is_secret=True),
            envvar="DSFG_CRC_START",
            show_envvar=True,
            help="Check each CRC12 with this start value.",
        ),
        click.option(
            "--format",
            "output_format",
            type=click.Choice((*FORMATS, *more_formats), case_sensitive=False),
            default="table",
            show_default=True,
        ),
    )


@dataclass(frozen=True, slots=True)
class Query:
    """Exactly one of `elements`, `bounds` and `archive`, unless the command has a job of its own."""

    elements: Sequence[str]
    bounds: tuple[str, str] | None
    archive: str | None
    span: ByOrder | ByTime
    zone: tzinfo | None  # None: times are given and shown as the device's clock has them
    crc_start: int

    @classmethod
    def from_options(cls, given: dict[str, Any], device: Device | None, **other_jobs: object) -> "Query":
        """The sheet's device fills in what is not given. Raises UsageError."""
        jobs = {"range": given["bounds"], "archive": given["archive"], **other_jobs}
        if sum(map(bool, (given["elements"], *jobs.values()))) != 1:
            raise click.UsageError(f"give either elements or one of --{', --'.join(jobs)}")
        elements = [
            options.ELEMENT(text) for each in given["elements"] for text in each.strip(",").split(",")
        ]
        if given["bounds"] and given["bounds"][0] > given["bounds"][1]:
            raise click.UsageError("--range runs in dictionary order, so FROM must not come after TO")
        zone = given["timezone"] or (device.timezone if device else None)
        crc_start = device.crc_start if device and given["crc_start"] is None else given["crc_start"]
        return cls(elements, given["bounds"], given["archive"], _span(given, zone), zone, crc_start or 0)

    async def run(self, ask: Ask, report: Report) -> None:
        """Raises QueryError, and whatever `ask` does."""
        if self.archive:
            await self._read_archive(ask, self.archive, report)
        elif self.bounds:
            async for element in read_range(ask, *self.bounds):
                report.rows.append(self.row(element))
        else:
            async for result in read_elements(ask, self.elements):
                if isinstance(result, Unread):
                    report.problems.append(f"{result.address}: {result.reason}")
                else:
                    report.rows.append(self.row(result))

    def row(self, element: Element) -> Row:
        check = "wrong" if has_wrong_crc(element, self.crc_start) else "ok" if element.crc else "none"
        shown = element._replace(time=show_time(element.time, self.zone))
        return dict(zip(COLUMNS, (*shown, check if self.crc_start else ""), strict=True))

    def conclude(self, report: Report) -> None:
        """Add what the rows as a whole show."""
        rows = report.rows
        if self.archive and rows and report.problems:
            report.problems.append(
                f"the reading is incomplete; go on with --from {int(rows[-1]['order']) + 1}"
            )
        if wrong := [row["order"] or row["address"] for row in rows if row["crc_check"] == "wrong"]:
            hint = "; is the start value right?" if len(wrong) == len(rows) else ""
            report.problems.append(f"wrong CRC in {len(wrong)} of {len(rows)}: {_some(wrong)}{hint}")
        if unsigned := sum(row["crc_check"] == "none" for row in rows):
            note(f"{unsigned} of {len(rows)} carry no CRC and could not be checked.")
        if self.archive and rows:
            self._look_for_gaps([int(row["order"]) for row in rows], report)
        elif (self.archive or self.bounds) and not (rows or report.problems):
            note("The device has nothing there.")

    def _look_for_gaps(self, orders: list[int], report: Report) -> None:
        gaps = [f"{a + 1}..{b - 1}" for a, b in pairwise(orders) if b > a + 1]
        if isinstance(self.span, ByTime):
            if gaps:
                note(f"Order numbers outside the time span, or left out by the device: {_some(gaps)}.")
            return
        if gaps:
            report.problems.append(f"the device left out the order numbers {_some(gaps)}")
        if orders[0] > max(self.span.first, 1):
            note(f"The device holds nothing from {self.span.first} to {orders[0] - 1}.")

    async def _read_archive(self, ask: Ask, address: str, report: Report) -> None:
        with _progress_bar(address) as advance:
            newest = await newest_order(ask, address) if advance else None
            async for entries, _ in read_archive(ask, address, self.span):
                report.rows += map(self.row, entries)
                if advance and entries:
                    advance(len(report.rows), self._expected(report.rows, newest))

    def _expected(self, rows: list[Row], newest: int | None) -> int | None:
        """How many entries there will be, if that can be told."""
        span = self.span
        ends = [] if newest is None else [newest]
        if isinstance(span, ByTime) and span.until:
            return None
        if isinstance(span, ByOrder) and span.last < MAX_ORDER:
            ends.append(span.last)
        return max(len(rows), min(ends) - int(rows[0]["order"]) + 1) if ends else None


def show_time(text: str, zone: tzinfo | None) -> str:
    """ISO 8601. The offset is left out where it is not known: without a zone, and in a repeated hour."""
    try:
        time = parse_time(text, zone or UTC)
    except BadValueError:
        return text
    is_certain = zone is not None and time.utcoffset() == time.replace(fold=1).utcoffset()
    return (time if is_certain else time.replace(tzinfo=None)).isoformat()


def _span(given: dict[str, Any], zone: tzinfo | None) -> ByOrder | ByTime:
    orders = {name: given[name] for name in ("first", "last") if given[name] is not None}
    since, until = (_on_device_clock(given[name], zone) for name in ("since", "until"))
    if (orders or since or until) and not given["archive"]:
        raise click.UsageError("--from, --to, --since and --until go with --archive")
    if orders and (since or until):
        raise click.UsageError("read either by order number (--from, --to) or by time (--since, --until)")
    by_order = ByOrder(**orders)
    if by_order.first > by_order.last or (since and until and since > until):
        raise click.UsageError("the span ends before it begins")
    return ByTime(since, until) if since or until else by_order


def _on_device_clock(time: datetime | None, zone: tzinfo | None) -> datetime | None:
    if time is None or time.tzinfo is None:
        return time and time.replace(tzinfo=zone)
    if zone is None:
        raise click.UsageError("a time with an offset needs --timezone, the zone of the device's clock")
    return time.astimezone(zone)


def _some(items: list[str]) -> str:
    return ", ".join(items[:_MAX_NAMED]) + (" and more" if len(items) > _MAX_NAMED else "")


@contextmanager
def _progress_bar(title: str) -> Iterator[Callable[[int, int | None], None] | None]:
    """Gives a function of the count and the total, or None when stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (title, BarColumn(), MofNCompleteColumn(), "entries", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda count, total: bar.update(task, completed=count, total=total)
