"""The part of `dsfg-converter read` that reads a meter."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Coroutine
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import click

from converter.cli import options
from converter.cli.report import Report, note
from converter.control.bus_client import ask_through_gateway
from converter.lines.settings import Framing
from converter.meters import lis200, zdue
from converter.meters.inspection import ARCHIVE_COLUMNS, COLUMNS, Inspection
from converter.meters.lis200_archives import archive_number
from converter.meters.settings import MeterSettings, split_field
from converter.sheet.keys import meters as keys
from converter.sheet.keys.definitions import FormError
from converter.sheet.keys.station_scalars import METER_ADDRESS
from converter.sheet.references import AbsentError, References
from converter.sheet.settings import Bus, Device
from converter.sources.meters import MeterBus, meter_settings
from converter.sources.source import BusError

PASSWORD_VARIABLE = "METER_PASSWORD"

_OF_THE_METER = ("dialogue", "wake_up", "lock", "read_command")
_METER_OPTIONS = (*_OF_THE_METER, "max_baud", "framing")
_SPAN = ("first", "last", "since", "until")


def meter_options() -> options.Decorator:
    return options.together(
        click.option(
            "--dialogue",
            type=options.Value("name", keys.DIALOGUE),
            help="For a meter: readout, push, programming or lis200.  [default: readout]",
        ),
        click.option("--wake-up", is_flag=True, help="Wake a battery meter first."),
        click.option("--max-baud", type=options.Value("n", keys.MAX_BAUD), help="A meter's fastest rate."),
        click.option(
            "--framing", type=options.Value("name", keys.FRAMING), help="A meter's 7E1, 8N1 or 8E1."
        ),
        click.option(
            "--lock",
            type=options.Value("name", keys.LOCK),
            help=f"The LIS-200 lock that ${PASSWORD_VARIABLE} or --password-file opens.  [default: customer]",
        ),
        click.option(
            "--read-command", type=options.Value("name", keys.READ_COMMAND), help="Only R1, R3 or R5."
        ),
    )


def refuse_meter_options(given: dict[str, Any], why: str = "goes only with the protocol iec62056-21") -> None:
    if name := next((name for name in _METER_OPTIONS if given[name]), None):
        raise click.UsageError(f"{_option(name)} {why}")


def read_meter(bus: Bus, device: Device | None, given: dict[str, Any]) -> Report:
    if device is not None:
        refuse_meter_options(given, "does not go with --sheet, which sets it")
    else:
        bus = _with_options(bus, given)
    meter = _meter(device, given)
    zone = given["timezone"] or (device.timezone if device else None)
    question = {"address": meter.address, **_question(meter, device, given, zone)}
    sheet = None if given["port"] else given["sheet"]
    seen = Inspection()
    work = _inspect(bus, meter, sheet, question, seen)
    options.run(_until_told_to_end(work, seen), seen.problems, BusError)
    if seen.identification:
        note(f"The meter identifies itself as {seen.identification}.")
    columns = ARCHIVE_COLUMNS if "archive" in question else COLUMNS
    rows = [dict(zip(columns, row, strict=True)) for row in seen.rows]
    if zone is not None and "archive" in question:
        _add_zone(rows, zone)
    return Report(columns, list(rows), seen.problems)


async def _until_told_to_end(work: Coroutine[Any, Any, None], seen: Inspection) -> None:
    """`kill` and a lost terminal end it as Ctrl-C does, so that the meter is locked and signed off."""
    task = asyncio.create_task(work)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_DFL:  # not under nohup
            with contextlib.suppress(RuntimeError):  # only the main thread gets signals
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    try:
        await task
    except asyncio.CancelledError:
        if (own := asyncio.current_task()) and own.cancelling():
            raise
        seen.problems.append(options.INTERRUPTED)


async def _inspect(
    bus: Bus, meter: MeterSettings, sheet: Path | None, question: dict[str, Any], seen: Inspection
) -> None:
    if sheet is not None and (answer := await ask_through_gateway(sheet, bus.name, question)) is not None:
        seen.identification = answer["identification"]
        seen.rows += answer["rows"]
        seen.problems += answer["problems"]
        return
    opened = MeterBus(bus)
    opened.meter(meter)
    async with asyncio.TaskGroup() as tasks:
        line = tasks.create_task(opened.run())
        await opened.inspect(question, seen)
        line.cancel()


def _with_options(bus: Bus, given: dict[str, Any]) -> Bus:
    framing: Framing = given["framing"] or "7E1"
    max_baud = given["max_baud"]
    if max_baud and max_baud < bus.line.baud:
        raise click.UsageError(f"the line starts at {bus.line.baud} baud, so --max-baud cannot be lower")
    if framing != "7E1" and given["parity"]:
        raise click.UsageError(f"--parity says who makes 7E1, so it does not go with --framing {framing}")
    line = bus.line if framing == "7E1" else replace(bus.line, framing=framing)
    return replace(bus, line=line, framing=framing, max_baud=max_baud)


def _meter(device: Device | None, given: dict[str, Any]) -> MeterSettings:
    if device is not None:
        meter = meter_settings(device)
    else:
        chosen = {name: given[name] for name in _OF_THE_METER if given[name]}
        meter = MeterSettings(address=options.device_address(given["device"], METER_ADDRESS), **chosen)
    for name, dialogues in keys.DIALOGUES_OF_KEY.items():
        name = "password_file" if name == "password" else name
        if given[name] and meter.dialogue not in dialogues:
            raise click.UsageError(f"{_option(name)} goes only with the dialogue {' or '.join(dialogues)}")
    # A sheet that names no password must not send one that was meant for another meter.
    takes_password = meter.dialogue in keys.DIALOGUES_OF_KEY["password"]
    wants_variable = takes_password and not meter.password and (device is None or device.password is not None)
    return replace(meter, password=_password(given["password_file"], wants_variable) or meter.password)


def _password(file: Path | None, wants_variable: bool) -> str:
    """Never an option's value, which other users could see in the process list."""
    try:
        if file is not None:
            text = References(Path(), at_station=True).secret_in_file(str(file))
        else:
            text = os.environ.get(PASSWORD_VARIABLE, "") if wants_variable else ""
        return str(keys.METER_PASSWORD.parse(text))
    except FormError as error:
        raise click.UsageError(f"the password {error}") from None
    except AbsentError as error:
        raise click.UsageError(str(error)) from None


def _question(
    meter: MeterSettings, device: Device | None, given: dict[str, Any], zone: tzinfo | None
) -> dict[str, Any]:
    span = [name for name in _SPAN if given[name] is not None]
    if given["bounds"] or ((given["archive"] or span) and meter.dialogue != "lis200"):
        raise click.UsageError(
            "a meter gives only its readout or named registers, and archives only with the dialogue lis200"
        )
    if not given["archive"] and not span:
        return {"elements": list(given["elements"] or _usual_elements(meter, device))}
    number = archive_number(given["archive"] or "")
    if number is None or given["elements"]:
        raise click.UsageError("give --archive with the archive's number, such as 3, and no elements")
    by_order = {"first", "last"} & set(span)
    if by_order and len(by_order) < len(span):
        raise click.UsageError("give order numbers (--from, --to) or times (--since, --until), not both")
    first, last = given["first"], given["last"]
    if not by_order:
        first, last = _on_clock(given["since"], zone), _on_clock(given["until"], zone)
    if first is not None and last is not None and first > last:
        raise click.UsageError("the start of the span must not come after its end")
    return {"archive": number, "first": first, "last": last}


def _usual_elements(meter: MeterSettings, device: Device | None) -> tuple[str, ...]:
    if meter.dialogue in ("readout", "push"):
        return ()
    if meter.dialogue == "programming" and meter.address == zdue.ADDRESS:
        return zdue.USUAL_CODES
    if device is not None and (mapped := [entry.element for entry in device.entries() if not entry.archive]):
        return tuple(split_field(element)[0] for element in mapped)
    if meter.dialogue == "lis200":
        return lis200.USUAL_CODES
    raise click.UsageError("programming mode has no list of registers; name the codes to read")


def _on_clock(moment: datetime | None, zone: tzinfo | None) -> str | None:
    if moment is not None and moment.tzinfo is not None:
        if zone is None:
            raise click.UsageError("a time with an offset needs --timezone, the zone of the device's clock")
        moment = moment.astimezone(zone).replace(tzinfo=None)
    return moment.isoformat() if moment else None


def _add_zone(rows: list[dict[str, str]], zone: tzinfo) -> None:
    """In the hour that autumn repeats, a time that has been passed already is the second of its kind."""
    order, local = "", None
    for row in rows:
        if row["order"] != order:
            first = datetime.fromisoformat(row["time"]).replace(tzinfo=zone)
            is_repeated = local is not None and first.timestamp() <= local.timestamp()
            order, local = row["order"], first.replace(fold=is_repeated)
        row["time"] = local.isoformat() if local else row["time"]


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"
