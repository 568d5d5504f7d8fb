"""The demo's points in a terminal, or as plain lines."""

import asyncio
import math
from collections.abc import Sequence
from itertools import chain, groupby

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from converter.gateway import status, wording
from converter.gateway.gateway import Gateway
from converter.web.point_table import PointTable, Row

Hints = Sequence[tuple[str, str]]

_INTERVAL = 0.5
_BARS = "▁▂▃▄▅▆▇█"
_STYLES = {"good": "green", "doubtful": "yellow", "bad": "red"}
_NARROWEST, _WITH_DETAILS = 39, 59  # of one list of points
_SCADA_NOTE = "tools/scada.py is in the project's folder and needs c104: pip install '.[scada]'"


async def show_lines(gateway: Gateway, table: PointTable, hints: Hints) -> None:
    """One line for each change, until cancelled."""
    click.echo(_title(gateway))
    for name, text in hints:
        click.echo(f"{name}: {text}")
    click.echo(_SCADA_NOTE)
    shown: dict[int, str] = {}
    while True:
        await table.refresh()
        for index, row in enumerate(table.rows):
            point = row.point
            value = f"{wording.value_text(point)} {point.unit}".rstrip()
            line = f"{point.common_address}/{point.ioa} {point.device}, {point.name}: {value}"
            line += f" ({wording.quality_words(point)})"
            if line != shown.get(index) and (index in shown or not point.quality):
                shown[index] = line
                click.echo(line)
        await asyncio.sleep(_INTERVAL)


async def show_live(gateway: Gateway, table: PointTable, hints: Hints) -> None:
    """Until cancelled."""
    console = Console(highlight=False)
    if console.is_dumb_terminal:
        await show_lines(gateway, table, hints)
    # Above the table the commands stay put, so they can be selected and copied.
    console.print(_title(gateway), style="bold")
    for name, text in hints:
        console.print(Text.assemble((f"{name:<12}", "dim"), (text, "cyan")), soft_wrap=True)
    console.print(Text(_SCADA_NOTE, "dim"), soft_wrap=True)
    used = 2 + sum(math.ceil((12 + len(text)) / console.width) for _, text in hints)
    with Live(console=console, auto_refresh=False) as live:
        while True:
            await table.refresh()
            points = _lists(table.rows, console.width, console.height - used - 1)
            live.update(Group(points, _summary(gateway, table)), refresh=True)
            await asyncio.sleep(_INTERVAL)


def _title(gateway: Gateway) -> str:
    assert gateway.sheet.iec104 is not None
    return f"{gateway.sheet.name}: IEC 104 on {gateway.sheet.iec104.listen}, common address 1"


def _summary(gateway: Gateway, table: PointTable) -> Text:
    (channel,), (bus,) = status.channels(gateway), status.buses(gateway).values()
    good = sum(not row.point.quality for row in table.rows)
    centre = "control centre connected" if channel.served else f"{channel.queue_depth} events queued"
    text = f"{good} of {len(table.rows)} points good · bus load {bus.load:.0%} · {centre} · Ctrl-C ends"
    return Text(text, "dim", no_wrap=True, overflow="ellipsis")


def _lists(rows: Sequence[Row], width: int, height: int) -> RenderableType:
    lists = _arrange(rows, max((width + 2) // (_NARROWEST + 2), 1), max(height, 1))
    room = (width + 2) // len(lists) - 2
    grid = Table.grid(padding=(0, 2))
    grid.add_row(*(_list(lines, room) for lines in lists))
    return grid


def _arrange(rows: Sequence[Row], most: int, height: int) -> list[list[Row | str]]:
    """Lists to stand side by side. Where whole devices do not fit, they run on, without `online` points."""
    lists: list[list[Row | str]] = [[]]
    for name, points in groupby(rows, lambda row: row.point.device):
        lines: list[Row | str] = [name, *points]
        if lists[-1] and len(lists[-1]) + len(lines) > height:
            lists.append([])
        lists[-1] += lines
    if len(lists) <= most and max(map(len, lists)) <= height:
        return lists
    lines = [line for line in chain(*lists) if isinstance(line, str) or line.point.kind != "online"]
    return [lines[start : start + height] for start in range(0, len(lines), height)][:most]


def _list(lines: Sequence[Row | str], room: int) -> Text:
    return Text("\n", no_wrap=True, overflow="crop").join(
        Text(line, "bold") if isinstance(line, str) else _line(line, room) for line in lines
    )


def _line(row: Row, room: int) -> Text:
    point, has_details = row.point, room >= _WITH_DETAILS
    style, names = _STYLES[wording.severity(point.quality)], 23 if room >= _WITH_DETAILS + 20 else 16
    line = Text.assemble(
        (f"{point.ioa} ", "dim"),
        f"{point.name.removesuffix(' (read-back)' * (names < 23)):<{names}.{names}} ",
        (f"{wording.value_text(point):>10} ", style),
        (f"{point.unit:<7}", "dim"),
    )
    if has_details:
        levels = wording.trend_levels(row.trend[-(room - len(line) - 6) :], len(_BARS) - 1)
        trend = "".join(_BARS[level] for level in levels) if len(set(levels)) > 1 else ""
        line.append(f" {wording.quality_words(point)} ", style).append(trend, "blue")
    line.truncate(room, pad=True)
    return line
