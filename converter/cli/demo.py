"""`dsfg-converter demo`."""

import asyncio
import contextlib
import json
import logging
import signal
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import click

from converter.cli import options
from converter.gateway.gateway import Gateway, GatewayError, running
from converter.gateway.logs import log_to_stderr
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint
from converter.sheet.keys import scalars
from converter.sheet.loader import load_sheet
from converter.sheet.settings import Sheet
from converter.sim.devices import models
from converter.sim.devices.device import NOTICE, Routine
from converter.sim.devices.recorder import END_OF_INTERVAL
from converter.sim.station import Options, SimulatedStation

_DEFAULT_PORT = 2404
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_COUNTER_INTERVAL = 2.0
_RECORDING_INTERVAL = 5.0  # in place of an hour
_DURATION = options.Value("duration", scalars.duration("10ms", "24h"))


@click.command()
@click.option(
    "--port", type=click.IntRange(1, 65535), default=_DEFAULT_PORT, show_default=True, help="For IEC 104."
)
@click.option("--duration", type=_DURATION, help="End after so long, such as 30 or 5min.")
def command(port: int, duration: float | None) -> None:
    """Run the gateway and a simulated station, on loopback."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    log_to_stderr(logging.WARNING)
    try:
        with (
            contextlib.suppress(KeyboardInterrupt),
            tempfile.TemporaryDirectory(prefix="dsfg-demo-") as folder,
        ):
            sheet = write_sheet(Path(folder), port)
            with lively_station(sheet):
                asyncio.run(_demonstrate(sheet, port, duration))
    except GatewayError as error:
        advice = "; choose another port with --port" if "listen" in str(error) else ""
        raise click.ClickException(f"{error}{advice}") from error
    except LineError as error:
        raise click.ClickException(str(error)) from error


def write_sheet(folder: Path, port: int) -> Sheet:
    """The demo's sheet, with its pty and its state in `folder`."""
    text = files("converter.cli").joinpath("demo.yaml").read_text("utf-8")
    text = text.replace(f":{_DEFAULT_PORT}", f":{port}")
    text = text.replace("/tmp/dsfg-demo-bus", json.dumps(str(folder / "bus"), ensure_ascii=False))
    path = folder / "demo.yaml"
    path.write_text(text, "utf-8")
    return load_sheet(path)


def lively_station(sheet: Sheet) -> SimulatedStation:
    """Quicker than life, and without the revision that would block values. Pace would cost too much CPU."""
    station = SimulatedStation(sheet, Options(paced=False))
    for index, device in enumerate(station.devices):
        device.stop_routines()
        device.routines[NOTICE] = models.come_and_go(device, NOTICE, 4 + 3 * index, 6)
    models.analyse_every(station.device("Chromatograph"), 3)
    recorder = station.device("Recorder")

    def record() -> float:
        recorder.recorder.append("caa")
        recorder.raise_attention(END_OF_INTERVAL)
        return _RECORDING_INTERVAL

    recorder.routines["recording"] = Routine(record, _RECORDING_INTERVAL)
    return station


def hints(port: int, page: Endpoint) -> list[tuple[str, str]]:
    """Commands that work as they stand, in the current folder."""
    programs = Path(sys.executable).parent
    with contextlib.suppress(ValueError):
        programs = programs.relative_to(Path.cwd())
    scada = f"{programs / 'python'} tools/scada.py"
    option, suffix = ("", "") if port == _DEFAULT_PORT else (f" --port {port}", f":{port}")
    tunnel = f"{programs / 'dsfg-converter'} tunnel 127.0.0.1{suffix} --common-address 1 --ioa 490"
    centre = [("Watch", f"{scada} watch{option}"), ("Set-point", f"{scada} set 1 140 2.5{option}")]
    return [
        ("Status page", f"http://{page}/"),
        *(centre if Path("tools/scada.py").is_file() else ()),  # only a clone has it
        ("Archive", f"{tunnel} --archive caafd --from 9990 --to 10000"),
    ]


async def _demonstrate(sheet: Sheet, port: int, duration: float | None) -> None:
    # Not at the top: --help loads every command.
    from converter.cli.demo_view import show_lines, show_live
    from converter.web.server import serve

    loop = asyncio.get_running_loop()
    async with running(sheet) as gateway, contextlib.AsyncExitStack() as cleanup:
        gateway.stop_on(_STOP_SIGNALS)
        if duration is not None:
            loop.call_later(duration, gateway.stop)
        page = await serve(gateway, Endpoint("127.0.0.1", 0))
        cleanup.push_async_callback(page.close)
        show = show_live if sys.stdout.isatty() else show_lines
        for work in (show(gateway, page.table, hints(port, page.endpoint)), _read_counters(gateway)):
            task = asyncio.create_task(work)
            task.add_done_callback(lambda done: None if done.cancelled() else gateway.stop(done.exception()))
            cleanup.push_async_callback(asyncio.wait, [task])
            cleanup.callback(task.cancel)
        await gateway.wait()


async def _read_counters(gateway: Gateway) -> None:
    """The gateway reads a total only to freeze it, once a minute at most. Here it should be seen to run."""
    while True:
        await asyncio.sleep(_COUNTER_INTERVAL)
        for device in gateway.mapping.devices:
            device.reread([total.element for total in device.settings.totals])
