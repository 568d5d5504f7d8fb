"""`dsfg-converter simulate`."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from select import select

import click

from converter.lines.serial_port import LineError
from converter.sheet.loader import check_file
from converter.sheet.problems.problem import SheetError
from converter.sheet.settings import Sheet
from converter.sim.faults import FaultError
from converter.sim.station import Options, SimulatedStation
from converter.sim.switches import apply_switch

MAX_TYPED_LINE = 1024
_LOOK_INTERVAL = 0.2


@click.command()
@click.argument("sheet_path", metavar="SHEET", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="[BUS=]DEVICE",
    help="A second serial adapter on the gateway's cable.",
)
@click.option("--fault", "faults", multiple=True, metavar="WHO:WHAT", help="Such as A:dead or A:late=3.")
@click.option("--no-master", is_flag=True, help="Only the devices, for a bus that has a master.")
@click.option("--unpaced", is_flag=True, help="As fast as a pty or TCP goes, whatever the baud rate.")
@click.option("--seed", default=0, show_default=True, help="Of the line's noise and loss.")
def command(
    sheet_path: Path,
    ports: tuple[str, ...],
    faults: tuple[str, ...],
    no_master: bool,
    unpaced: bool,
    seed: int,
) -> None:
    """Simulate a sheet's devices and a bus master.

    Where a bus's port is an unused path, a pty appears there, and for tcp:// or ipt:// on loopback the
    simulator listens. So `run` works with the same sheet.

    \b
    Give faults with --fault, or type them while it runs. End one with =off.
      DEVICE:   dead, silent, busy, overloaded, late=SECONDS,
                refuse=bba,bbb, omit=bba, refuse-writes, ignore-writes,
                incomplete=ELEMENTS, wrong-crc, status=2, malformed=N,
                alarm, notice, revision, attention=M, push=bba, pin.bba=12.5
      RECORDER: entry, restart-orders, swap
      BUS:      noise=0.001, loss=0.001, echo, byte-at-a-time
      DSFG-B:   dead, silent, late=SECONDS, bad-checksum, cut, endless,
                wrong-password, no-short-replies, level=0, id=NORD,
                no-address, block-time=SECONDS, forward=BLW
      METER:    dead, late=SECONDS, bad-checksum, cut, endless,
                pin.1.8.0=12.5; their bus takes dead and late=SECONDS

    \b
    The habits of real devices are switched in the same way.
      DEVICE:   habits (all at once), own-tids, twice, range-members,
                empty-end, malformed-once=N, wrong-count, wrong-channel-count,
                wrong-orders-by-time, time-as-order, plus-signs, umlauts,
                notice-as-h, signature
      METER:    mode-a, mode-b, push, crc, asleep, fixed-rate, sum-check,
                comma, stamped, slow=SECONDS, wrong-password, lock-open,
                bad-row=N
    """
    try:
        sheet = check_file(sheet_path).require()
        station = SimulatedStation(sheet, Options(not unpaced, not no_master, _by_bus(ports, sheet), seed))
        for fault in faults:
            apply_switch(station, fault)
        for ending in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(ending, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt), station:
            _attend(station)
    except SheetError as error:
        click.echo(error, err=True)
        raise click.exceptions.Exit(1) from error
    except FaultError as error:
        raise click.BadParameter(str(error), param_hint="--fault") from error
    except LineError as error:
        raise click.ClickException(str(error)) from error


def _by_bus(ports: tuple[str, ...], sheet: Sheet) -> dict[str, str]:
    found = {}
    for text in ports:
        name, named, port = text.rpartition("=")
        if not named and len(sheet.buses) == 1:
            name = next(iter(sheet.buses))
        if name not in sheet.buses or name in found or not port:
            raise click.BadParameter(
                f"write BUS=DEVICE, once for each bus; the buses are {', '.join(sheet.buses)}",
                param_hint="--port",
            )
        found[name] = port
    return found


def _attend(station: SimulatedStation) -> None:
    for name, bus in station.buses.items():
        devices = ", ".join(f"{device.name} ({device.address})" for device in bus.devices)
        click.echo(f"Simulating bus {name} on {bus.port}{': ' * bool(devices)}{devices}")
    for endpoint, master in station.ipt.masters.items():
        numbers = "".join(f", number {number}" for number in master.modems)
        click.echo(f"Simulating an IP telemetry master on {endpoint}{numbers}")
    click.echo("Type a fault such as A:dead or A:dead=off (--help lists them). Ctrl-C ends.")
    for line in _typed_lines():
        for bus in station.buses.values():
            if bus.problem:
                raise click.ClickException(bus.problem)
        if not line:
            continue
        try:
            apply_switch(station, line)
        except FaultError as error:
            click.echo(f"Error: {error}", err=True)
        else:
            click.echo(f"Done: {line}")


def _typed_lines() -> Iterator[str]:
    """Never ends, and gives an empty line now and then."""
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # a background job gets an error instead of being stopped
    unfinished = b""
    with contextlib.suppress(OSError, TypeError):  # there may be no standard input
        while True:
            yield ""
            if select([sys.stdin], (), (), _LOOK_INTERVAL)[0]:
                data = os.read(sys.stdin.fileno(), MAX_TYPED_LINE)
                *lines, unfinished = (unfinished[:MAX_TYPED_LINE] + (data or b"\n")).split(b"\n")
                yield from (line.decode(errors="replace").strip() for line in lines)
                if not data:
                    break
    while True:
        time.sleep(_LOOK_INTERVAL)
        yield ""
