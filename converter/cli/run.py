"""`dsfg-converter run`."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
from collections.abc import Iterator
from pathlib import Path

import click

from converter import __version__
from converter.control.server import ControlSocket
from converter.gateway.gateway import Gateway, GatewayError, running
from converter.gateway.logs import TRACE_LAYERS, log_to_stderr
from converter.gateway.reloading import Reloader
from converter.gateway.traces import USUAL_LAYERS
from converter.gateway.watchdog import start_watchdog
from converter.iec.station.host_clock import is_synchronised
from converter.lines.clock import Clock
from converter.sheet.loader import check_file
from converter.sheet.settings import Sheet
from converter.web.host import PageHost

_SWEEP_INTERVAL = 30.0
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

log = logging.getLogger(__name__)


@click.command("run")
@click.argument("path", metavar="SHEET", type=click.Path(path_type=Path))
@click.option("--trace", is_flag=True, help="Show the traffic of all layers but `bus`, secrets masked.")
@click.option(
    "--trace-layer",
    "layers",
    multiple=True,
    type=click.Choice(TRACE_LAYERS, case_sensitive=False),
    help="Show this layer's traffic; may be repeated.",
)
@click.option(
    "--pcap",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Capture the IEC traffic for Wireshark.",
)
def command(path: Path, trace: bool, layers: tuple[str, ...], pcap: Path | None) -> None:
    """Run the gateway until SIGTERM or SIGINT. SIGHUP reloads the sheet."""
    for number in _STOP_SIGNALS:
        signal.signal(number, _exit_quietly)
    hang_ups: list[int] = []
    signal.signal(signal.SIGHUP, lambda number, _: hang_ups.append(number))
    # We trust none of the system's authorities, and aiohttp would load them for its client at a cost of 2 MB.
    os.environ["SSL_CERT_FILE"] = os.devnull
    sheet = _load(path)
    log_to_stderr(trace=layers + USUAL_LAYERS * trace)
    try:
        asyncio.run(_serve(path, sheet, pcap, hang_ups))
    except GatewayError as error:
        logging.shutdown()  # the cause comes last
        raise click.ClickException(str(error)) from error


def _exit_quietly(number: int, frame: object) -> None:
    for each in _STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise SystemExit(0)


def _load(path: Path) -> Sheet:
    checked = check_file(path, at_station=True)
    for problem in checked.problems:
        click.echo(problem.render(), err=True)
    if checked.sheet is None or checked.errors:
        raise SystemExit(1)
    return checked.sheet


async def _serve(path: Path, sheet: Sheet, pcap: Path | None, hang_ups: list[int]) -> None:
    loop = asyncio.get_running_loop()
    log.info("dsfg-converter %s starts%s", __version__, f" for {sheet.name}" if sheet.name else "")
    control = ControlSocket()

    def attach(gateway: Gateway, cleanup: contextlib.AsyncExitStack) -> None:
        gateway.outstation.time.watch_host(is_synchronised)
        control.open(sheet.state_dir, cleanup)
        PageHost().attach(gateway, cleanup)

    async with running(sheet, pcap, attach) as gateway, contextlib.AsyncExitStack() as cleanup:
        gateway.stop_on(_STOP_SIGNALS)
        reloader = Reloader(gateway, path)
        cleanup.push_async_callback(reloader.close)
        await cleanup.enter_async_context(control.serving(gateway, reloader))
        cleanup.enter_context(_reloading_on_hang_up(reloader, bool(hang_ups)))
        # What exists now lives for ever, and looking it over again would stall the loop.
        gc.collect()
        gc.freeze()
        _sweep_regularly(loop)
        start_watchdog(loop)
        await gateway.wait()
    log.info("Stopped")


def _sweep_regularly(clock: Clock) -> None:
    """asyncio leaves each ended or failed TLS connection in a cycle: few objects for Python, but 90 kB."""

    def sweep() -> None:
        gc.collect()
        _sweep_regularly(clock)

    clock.call_later(_SWEEP_INTERVAL, sweep)


@contextlib.contextmanager
def _reloading_on_hang_up(reloader: Reloader, came_during_start: bool) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, reloader.reload_on_signal)
    if came_during_start:
        reloader.reload_on_signal()
    try:
        yield
    finally:
        loop.remove_signal_handler(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
