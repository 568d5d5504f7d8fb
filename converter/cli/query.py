"""The options with which `tunnel` and `read` say what to ask of a device."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, tzinfo
from typing import Any

import click

from converter.cli import options
from converter.cli.report import Report, note
from converter.commissioning.query import Gathered, Progress, Query
from converter.commissioning.query_rows import COLUMNS, NAME, element_rows, time_rows
from converter.dsfg.archives import ByOrder, ByTime
from converter.dsfg.entries import MAX_ORDER
from converter.dsfg.queries import Ask
from converter.sheet.keys.scalars import integer
from converter.sheet.settings import Device

_ORDER = click.IntRange(0, MAX_ORDER)


def query_options() -> options.Decorator:
    """Hand the values to `choose_query`."""
    return options.together(
        click.argument("elements", nargs=-1, metavar="[ELEMENT]..."),
        click.option(
            "--range", "bounds", nargs=2, type=options.ELEMENT, metavar="FROM TO", help="Read all between."
        ),
        click.option("--archive", metavar="ELEMENT", help="Read a channel, a whole group or a logbook."),
        click.option("--from", "first", type=_ORDER, metavar="N", help="Its first order number."),
        click.option("--to", "last", type=_ORDER, metavar="N", help="Its last order number."),
        click.option("--since", type=options.TIME, help="Its first time: 25.10.2026 or 2026-10-25T06:00."),
        click.option(
            "--until",
            type=options.END_TIME,
            help="Its last time. 25.10.2026 includes that whole day; 2026-10-25 is its 00:00.",
        ),
        click.option("--timezone", type=options.ZONE, help="Of the device's clock."),
        click.option(
            "--crc-start",
            type=options.Value("n", integer(0, 0xFFFF), is_secret=True),
            envvar="DSFG_CRC_START",
            show_envvar=True,
            help="Check each CRC12 with this start value.",
        ),
    )


def choose_query(given: dict[str, Any], device: Device | None, **other_jobs: object) -> Query:
    """The sheet's device fills in what is not given. Raises UsageError."""
    jobs = {"range": given["bounds"], "archive": given["archive"], **other_jobs}
    if sum(map(bool, (given["elements"], *jobs.values()))) != 1:
        raise click.UsageError(f"give either elements or one of --{', --'.join(jobs)}")
    elements = [options.ELEMENT(text) for each in given["elements"] for text in each.strip(",").split(",")]
    if given["bounds"] and given["bounds"][0] > given["bounds"][1]:
        raise click.UsageError("--range runs in dictionary order, so FROM must not come after TO")
    archive = options.ELEMENT(given["archive"]) if given["archive"] else None
    zone = given["timezone"] or (device.timezone if device else None)
    crc_start = device.crc_start if device and given["crc_start"] is None else given["crc_start"]
    return Query(elements, given["bounds"], archive, _span(given, zone), zone, crc_start or 0)


async def run_query(query: Query, ask: Ask, gathered: Gathered) -> None:
    """With a progress bar for an archive, where stderr is a terminal."""
    if query.archive and sys.stderr.isatty():
        with _progress_bar(query.archive) as progress:
            await query.run(ask, gathered, progress)
    else:
        await query.run(ask, gathered)


def report_of(query: Query, gathered: Gathered, output_format: str) -> Report:
    """JSON has an object for each entry, also of a group. Only a table or a workbook names the elements."""
    query.conclude(gathered)
    for text in gathered.notes:
        note(text)
    if query.has_columns(gathered) and output_format != "json":
        columns, rows = time_rows(query, gathered)
    else:
        columns, rows = list(COLUMNS), element_rows(query, gathered)
        columns += [NAME] * (output_format in ("table", "xlsx"))
    return Report(columns, list(rows), gathered.problems)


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


@contextmanager
def _progress_bar(title: str) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        title,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "entries",
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda count, total: bar.update(task, completed=count, total=total)
