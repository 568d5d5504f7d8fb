"""The bus that `scan` and `read` work on, from options or from a sheet."""

import logging
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from converter.cli import options
from converter.cli.report import note
from converter.commissioning.bus_access import BusAccess
from converter.control.client import NoGatewayError, ask
from converter.control.messages import ControlError
from converter.dsfg.characters import MASTER
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.lines.settings import TCP_PREFIX, LineSettings
from converter.sheet.keys.definitions import FormError
from converter.sheet.keys.scalars import duration, secret
from converter.sheet.keys.station_scalars import PORT, STATION
from converter.sheet.references import AbsentError, References
from converter.sheet.settings import Bus, Protocol, Secret, Sheet

PASSWORD_VARIABLE = "DSFG_PASSWORD"
_PASSWORD = secret(16)
_ONLY_FOR = {
    "address": "dsfg-a",
    "master": "dsfg-a",
    "ta": "dsfg-a",
    "station_id": "dsfg-b",
}
_OWN_ACCESS = ("address", "master", "ta", "station_id")
_LINE_OPTIONS = ("protocol", "baud", "parity", "rs485", "echo")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def bus_options(*protocols: str) -> options.Decorator:
    """Hand the values to `choose_bus`."""
    return options.together(
        click.option("--sheet", type=options.FILE, help="Take the bus from this sheet."),
        click.option("--port", type=options.Value("port", PORT), help="A serial device, or tcp://host:port."),
        click.option(
            "--protocol", type=click.Choice(protocols, case_sensitive=False), help="[default: dsfg-a]"
        ),
        click.option("--baud", type=click.IntRange(50, 1_000_000), metavar="N", help="[default: 9600]"),
        click.option("--parity", type=click.Choice(("software", "port")), help="Who makes the parity bit."),
        click.option("--rs485", is_flag=True, help="Use the kernel's RS-485 mode."),
        click.option("--echo", is_flag=True, help="The adapter hears its own bytes."),
        click.option(
            "--address", type=options.Value("letter", STATION), help="Our own on the bus.  [default: X]"
        ),
        click.option("--master", is_flag=True, help="Be the bus master, where the station has none."),
        click.option(
            "--ta", type=options.Value("duration", duration("1ms", "1min")), help="A longer reply time TA."
        ),
        click.option("--timeout", type=options.DURATION, help="For a short answer.  [default: 10s]"),
        click.option(
            "--wait",
            type=options.Value("duration", duration("10ms", "24h")),
            help="To be polled or logged in.",
        ),
        click.option(
            "--password-file", type=options.FILE, help=f"For dsfg-b (else ${PASSWORD_VARIABLE}) or a meter."
        ),
        click.option("--station-id", metavar="ID", help="For dsfg-b: log in only if the DFÜ gives this id."),
    )


def sheet_of(given: dict[str, Any]) -> Sheet | None:
    if given["sheet"] is None:
        return None
    if clash := next((name for name in _LINE_OPTIONS if given[name]), None):
        raise click.UsageError(f"--{clash} does not go with --sheet, which sets it")
    return options.read_sheet(given["sheet"])


def running_sheet(given: dict[str, Any], of_sheet: Bus | None) -> Path | None:
    """The sheet, if a gateway runs with it and the options name no other way onto its DSfG bus."""
    if of_sheet is None or of_sheet.protocol == "iec62056-21" or given["port"]:
        return None
    try:
        ask(given["sheet"], "bus", bus=of_sheet.name)
    except NoGatewayError:
        return None
    except ControlError as error:
        raise click.ClickException(str(error)) from None
    if clash := next((name for name in _OWN_ACCESS if given[name]), None):
        raise click.UsageError(
            f"--{clash.replace('_', '-')} has no effect while a gateway runs with this sheet"
        )
    return Path(given["sheet"])


def choose_bus(given: dict[str, Any], of_sheet: Bus | None, gateway: Path | None = None) -> Bus:
    """A running `gateway` has logged in, so no password is needed. Raises UsageError."""
    bus = of_sheet or _new_bus(given)
    line = replace(bus.line, port=given["port"] or bus.line.port)
    if line.endpoint is None:
        line = replace(line, port=os.path.abspath(line.port))  # a sheet that we write may lie elsewhere
    for name, protocol in _ONLY_FOR.items():
        if given[name] and bus.protocol != protocol:
            raise click.UsageError(f"--{name.replace('_', '-')} goes only with the protocol {protocol}")
    if given["password_file"] and bus.protocol == "dsfg-a":
        raise click.UsageError("--password-file does not go with the protocol dsfg-a, which has no login")
    return replace(
        bus,
        line=line,
        address=given["address"] or bus.address,
        role="master" if given["master"] else bus.role,
        timing=Timing.at(line.baud, given["ta"]) if given["ta"] else bus.timing,
        answer_timeout=given["timeout"] or bus.answer_timeout,
        password=_password(given["password_file"], bus.password)
        if bus.protocol == "dsfg-b" and not gateway
        else None,
        station_id=given["station_id"] or bus.station_id,
    )


def plan_access(bus: Bus, wait: float | None, gateway: Path | None = None) -> BusAccess:
    """The bus's warnings go to stderr: they say why we are still waiting."""
    # Those of class B promise another call, which only --wait gives time for.
    notes = _Notes(logging.ERROR if bus.protocol == "dsfg-b" and wait is None else logging.WARNING)
    logger = logging.getLogger("converter")
    logger.addHandler(notes)
    click.get_current_context().call_on_close(lambda: logger.removeHandler(notes))
    return BusAccess(bus, wait, gateway)


def _new_bus(given: dict[str, Any]) -> Bus:
    if not given["port"]:
        raise click.UsageError("give --port or --sheet")
    protocol: Protocol = given["protocol"] or "dsfg-a"
    baud = given["baud"] or (300 if protocol == "iec62056-21" else 9600)
    if protocol == "dsfg-a" and baud not in BAUD_RATES:
        raise click.BadParameter(f"DSfG runs at {', '.join(map(str, BAUD_RATES))}", param_hint="--baud")
    parity = given["parity"] or ("port" if given["port"].startswith(TCP_PREFIX) else "software")
    return Bus(
        name="bus",
        line=LineSettings(
            given["port"], baud, "7E1" if parity == "port" else "8N1", given["rs485"], given["echo"]
        ),
        protocol=protocol,
        address=(MASTER if given["master"] else "X") if protocol == "dsfg-a" else None,
        timing=Timing.at(baud if protocol == "dsfg-a" else min(BAUD_RATES)),
    )


def _password(file: Path | None, of_sheet: Secret | None) -> Secret:
    """Never an option's value, which other users could see in the process list."""
    if file is None and of_sheet is not None and of_sheet.reveal():
        return of_sheet
    try:
        if file is not None:
            text = References(Path(), at_station=True).secret_in_file(str(file))
        else:
            text = os.environ.get(PASSWORD_VARIABLE) or _prompt()
        return Secret(_PASSWORD.parse(text))
    except FormError as error:
        raise click.UsageError(f"the password {error}") from None
    except AbsentError as error:
        raise click.UsageError(str(error)) from None


def _prompt() -> str:
    if not sys.stdin.isatty():
        raise click.UsageError(f"dsfg-b needs a password: set {PASSWORD_VARIABLE} or give --password-file")
    return str(click.prompt("Password", hide_input=True, err=True))
