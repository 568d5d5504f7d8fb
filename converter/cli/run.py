"""`dsfg-converter run`."""

import asyncio
import contextlib
import gc
import logging
import signal
from pathlib import Path

import click

from converter import __version__
from converter.control.server import control_socket
from converter.gateway.gateway import Gateway, GatewayError, running
from converter.gateway.logs import TRACE_LAYERS, log_to_stderr
from converter.gateway.traces import USUAL_LAYERS
from converter.gateway.watchdog import start_watchdog
from converter.lines.settings import Endpoint
from converter.sheet.loader import check_file
from converter.sheet.settings import Sheet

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
    """Run the gateway until SIGTERM or SIGINT."""
    for number in _STOP_SIGNALS:
        signal.signal(number, _exit_quietly)
    sheet = _load(path)
    log_to_stderr(trace=layers + USUAL_LAYERS * trace)
    try:
        asyncio.run(_serve(path, sheet, pcap))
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


async def _serve(path: Path, sheet: Sheet, pcap: Path | None) -> None:
    loop = asyncio.get_running_loop()
    log.info("dsfg-converter %s starts%s", __version__, f" for {sheet.name}" if sheet.name else "")
    async with running(sheet, pcap) as gateway, contextlib.AsyncExitStack() as cleanup:
        gateway.stop_on(_STOP_SIGNALS)
        if sheet.web is not None:
            await _serve_page(gateway, sheet.web.listen, cleanup)
        await cleanup.enter_async_context(control_socket(gateway, path))
        # What exists now lives for ever, and looking it over again would stall the loop.
        gc.collect()
        gc.freeze()
        start_watchdog(loop)
        await gateway.wait()
    log.info("Stopped")


async def _serve_page(gateway: Gateway, listen: Endpoint, cleanup: contextlib.AsyncExitStack) -> None:
    from converter.web.server import serve  # aiohttp costs memory that most stations do not need

    try:
        page = await serve(gateway, listen)
    except OSError as error:
        raise GatewayError(f"cannot serve the status page on {listen}: {error.strerror or error}") from error
    cleanup.push_async_callback(page.close)
