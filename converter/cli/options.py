"""Option types and sheet look-ups that `tunnel`, `read` and `scan` share."""

import asyncio
import contextlib
import os
import re
from collections.abc import Callable, Coroutine
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from converter.cli.report import note
from converter.sheet.keys import scalars, station_scalars
from converter.sheet.keys.definitions import FormError, Scalar
from converter.sheet.loader import check_file
from converter.sheet.settings import Device, Sheet

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]

INTERRUPTED = "interrupted"
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def together(*options: Decorator) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class Value(click.ParamType[Any]):
    """An option that is written as the same kind of value is in a sheet."""

    def __init__(self, name: str, form: Scalar, *, is_secret: bool = False) -> None:
        self.name = name
        self._form = form
        self._is_secret = is_secret

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(str(value).strip())
        except FormError as error:
            self.fail(f"{'it' if self._is_secret else repr(value)} {error}", param, ctx)

    def _parse(self, text: str) -> Any:
        if self._form.octets and "," in text:
            parts = text.strip("[]").split(",")
            if len(parts) > self._form.octets:
                raise FormError(f"has more than {self._form.octets} octets")
            text = str(int.from_bytes(bytes(_OCTET.parse(part.strip()) for part in parts), "little"))
        return self._form.parse(text)


def _moment(text: str, is_end: bool = False) -> datetime:
    """Also as Germans write it: 19.12.2026, or 1.2.26 6:00. "Bis 19.12." includes that day."""
    if match := _GERMAN_TIME.fullmatch(text):
        day, month, year, hour, minute, second = (int(part or 0) for part in match.groups())
        if is_end and match[4] is None:
            hour, minute, second = 23, 59, 59
        year += 2000 * (len(match[3]) == 2)
        text = f"{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"
    moment: datetime = station_scalars.MOMENT.parse(text)
    return moment


_GERMAN_TIME = re.compile(
    r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)(?:(?:,? +|T)(\d\d?):(\d\d)(?::(\d\d))?)?", re.ASCII
)
_OCTET = scalars.integer(0, 255)
DURATION = Value("duration", scalars.duration("10ms", "1h"))
ELEMENT = Value("element", station_scalars.ELEMENT)
TIME = Value("time", replace(station_scalars.MOMENT, parse=_moment))
END_TIME = Value("time", replace(station_scalars.MOMENT, parse=partial(_moment, is_end=True)))
ZONE = Value("zone", station_scalars.ZONE)


def read_sheet(path: Path) -> Sheet:
    """Secrets and certificates that this command does not use need not be at hand."""
    checked = check_file(path)
    if checked.sheet is None:
        for problem in checked.errors:
            note(str(problem))
        raise click.ClickException(f"{path} is not a valid sheet")
    return checked.sheet


def check_new_file(path: Path, force: bool) -> None:
    if not force and (path.exists() or path.is_symlink()):
        raise click.UsageError(f"{path} exists; choose another name, or replace it with --force")
    if not path.parent.is_dir():
        raise click.UsageError(f"there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise click.UsageError(f"you may not write into {path.parent}")


def find_device(sheet: Sheet, wanted: str | None) -> Device:
    """By its name, or else its address."""
    found = list(sheet.devices)
    if wanted is not None:
        addresses = {wanted}
        with contextlib.suppress(FormError):
            addresses.add(station_scalars.STATION.parse(wanted))
        named = [device for device in found if device.name.casefold() == wanted.casefold()]
        found = named or [device for device in found if device.address in addresses]
    if len(found) != 1:
        names = ", ".join(repr(device.name) for device in sheet.devices)
        raise click.UsageError(f"--device must name one of the sheet's devices: {names}")
    return found[0]


def run(work: Coroutine[Any, Any, None], problems: list[str], *errors: type[Exception]) -> None:
    """These errors and Ctrl-C are added to `problems`, so that what was read until then is not lost."""
    try:
        asyncio.run(work)
    except errors as error:
        problems.append(str(error))
    except KeyboardInterrupt:
        problems.append(INTERRUPTED)


def device_address(text: str | None, form: Scalar) -> str:
    try:
        return str(form.parse(text or ""))
    except FormError as error:
        raise click.UsageError(
            f"--device {error}" if text else "give --device with its bus address"
        ) from None
