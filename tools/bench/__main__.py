"""`python -m tools.bench [MEASURE...]` prints the table of docs/performance.md."""

import compileall
import contextlib
import os
import signal
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import click

import converter
from tools.bench.awake import cores_awake
from tools.bench.figures import INCONCLUSIVE, Row, WrongDataError
from tools.bench.report import hardware, stolen_seconds, table

MEASURES = (
    *("polls", "reading", "catch_up", "latency", "interrogation", "events", "disk", "backlog", "alarm"),
    *("memory", "cpu", "start", "reload", "validate"),
)
TIME_LIMIT = 240  # seconds for one measure; the longest needs about 170


class _OutOfTimeError(RuntimeError):
    """Of a kind that no measure catches."""


def _give_up(number: int, frame: object) -> None:
    raise _OutOfTimeError(f"not finished within {TIME_LIMIT} s")


def _measure(name: str, directory: Path) -> list[Row]:
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(TIME_LIMIT)
    try:
        with (
            tempfile.TemporaryDirectory(prefix=f"{name}-", dir=directory) as scratch,
            contextlib.redirect_stdout(sys.stderr),  # a gateway's log is printed after a failure
        ):
            rows: list[Row] = import_module(f"tools.bench.{name}").measure(Path(scratch))
    except (WrongDataError, _OutOfTimeError, OSError, AssertionError) as error:  # the last: tests/support
        return [Row(name, f"failed: {' '.join(str(error).split())}", holds=False)]
    finally:
        signal.alarm(0)
    return rows


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("names", nargs=-1, type=click.Choice(MEASURES))
@click.option(
    "--directory",
    type=click.Path(exists=True, file_okay=False, writable=True, resolve_path=True, path_type=Path),
    default="/var/tmp",  # /tmp is often in memory, where a commit costs nothing
    show_default=True,
    help="On the disk that the event store is to use.",
)
@click.option("--let-cores-sleep", is_flag=True, help="Also time how long the host takes to wake a core.")
def main(names: tuple[str, ...], directory: Path, let_cores_sleep: bool) -> None:
    """Run these measures, or all. Exits with 1 if a target is missed or the data was wrong.

    A figure is inconclusive, and no miss, if its baseline shows that the host was too disturbed to tell.
    """
    load = os.getloadavg()[0]
    compileall.compile_dir(Path(converter.__file__).parent, quiet=2)  # as an installation does
    rows: list[Row] = []
    stolen: dict[str, float] = {}
    with contextlib.nullcontext(False) if let_cores_sleep else cores_awake() as awake:
        for name in names or MEASURES:
            click.echo(f"{name} ... ", nl=False, err=True)
            began, before = time.monotonic(), stolen_seconds()
            rows += _measure(name, directory)
            taken = time.monotonic() - began
            stolen[name] = (stolen_seconds() - before) / taken
            click.echo(f"{taken:.0f} s", err=True)
    click.echo(f"\n{table(rows)}\n\n{hardware(directory, load, stolen, awake)}")
    if any(row.holds == INCONCLUSIVE for row in rows):
        click.echo(
            "This run is inconclusive: the host disturbed the baselines too. Repeat it on a quiet one."
        )
    raise SystemExit(any(row.holds is False for row in rows))


if __name__ == "__main__":
    main()
