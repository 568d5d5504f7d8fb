"""What differs between two sheets, in words. No secret ever shows."""

import contextlib
import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Any

from converter.lines.settings import Endpoint
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.settings import MASK, Bus, PointEntry, Secret, Sheet

FILE_NAME = "last-sheet.jsonl"
FORMAT_VERSION = 1

Keys = dict[str, str]  # those that are not at their default
Outline = dict[str, Keys]  # by part of the sheet, such as "bus field" or "point 101/201"

_SECRET = "\0"  # starts the text of a secret
_SECTIONS = ("iec104", "iec101", "outstation", "web")
_ADDRESS = ("common_address", "ioa")
_SHOWN_OF_NEW = ("device", "name", "kind", "element", "address", "port", "listen")
_AS_IN_SHEET = {"line": ""}

log = logging.getLogger(__name__)


def outline(sheet: Sheet) -> Iterator[tuple[str, Keys]]:
    """With the secrets, so only for comparing."""
    yield "station", _keys(sheet, "buses", "devices", "diagnostics", *_SECTIONS)
    for name in _SECTIONS:
        if (section := getattr(sheet, name)) is not None:
            yield name, _keys(section)
    for name, bus in sheet.buses.items():
        yield f"bus {name}", _keys(bus, "name", "timing") | _timers(bus)
    for device in sheet.devices:
        yield f"device {device.name}", _keys(device, "name")
        for entry in (*device.entries(), *device.archives):
            kind = type(entry).__name__.lower().removesuffix("entry")
            yield _point(entry), {"device": device.name, "kind": kind} | _keys(entry, *_ADDRESS)
    for own in sheet.diagnostics:
        yield _point(own), {"kind": "diagnostic", "name": own.condition}


def without_secrets(keys: Keys) -> Keys:
    return {key: _SECRET if text.startswith(_SECRET) else text for key, text in keys.items()}


def differences(old: Outline, new: Outline) -> list[str]:
    lines = [f"removed {part}{_label(keys)}" for part, keys in old.items() if part not in new]
    for part, keys in new.items():
        before = old.get(part)
        if before is None:
            lines.append(f"added {part}{_label(keys)}")
        elif before != keys:
            changed = (key for key in before | keys if before.get(key) != keys.get(key))
            words = (f"{key} {_shown(before.get(key))} -> {_shown(keys.get(key))}" for key in changed)
            lines.append(f"changed {part}: {', '.join(words)}")
    return lines


def remember(sheet: Sheet) -> None:
    """Keep the outline of a sheet that has run, to compare another with when no gateway runs."""
    draft = sheet.state_dir / f"{FILE_NAME}.new"
    try:
        with draft.open("w", encoding="ascii") as file:
            print(json.dumps({"version": FORMAT_VERSION}), file=file)
            file.writelines(f"{json.dumps([part, without_secrets(keys)])}\n" for part, keys in outline(sheet))
        draft.replace(sheet.state_dir / FILE_NAME)
    except OSError as error:
        log.info("Cannot write %s, which only `reload --dry-run` needs: %s", draft, error.strerror)
        for path in (draft, sheet.state_dir / FILE_NAME):
            with contextlib.suppress(OSError):
                path.unlink()


def recall(state_dir: Path) -> Outline | None:
    """Of the sheet that ran last, without its secrets. None if there is none that we can read."""
    try:
        with (state_dir / FILE_NAME).open(encoding="ascii") as file:
            if json.loads(file.readline()) != {"version": FORMAT_VERSION}:
                return None
            parts = map(json.loads, file)
            return {str(part): {key: str(text) for key, text in dict(keys).items()} for part, keys in parts}
    except (OSError, ValueError, TypeError):
        return None


def _point(entry: Any) -> str:
    return f"point {entry.common_address}/{entry.ioa}"


def _timers(bus: Bus) -> Keys:
    """Under their names in a sheet. The others follow from these and from `baud`."""
    timers = {"ta": bus.timing.reply, "tc": bus.timing.block, "ts": bus.timing.telegram}
    return {f"timers.{name}": _text(value) for name, value in timers.items()}


def _label(keys: Keys) -> str:
    words = ", ".join(keys[key] for key in _SHOWN_OF_NEW if key in keys)
    return f" ({words})" if words else ""


def _shown(text: str | None) -> str:
    return "(default)" if text is None else MASK if text.startswith(_SECRET) else text or '""'


def _keys(settings: Any, *without: str) -> Keys:
    keys: Keys = {}
    for field in fields(settings):
        value = getattr(settings, field.name)
        if field.name in without or (field.default is not MISSING and value == field.default):
            continue
        name = _AS_IN_SHEET.get(field.name, field.name)
        keys |= _spell(name, value) if field.repr else {name: f"{_SECRET}{value}"}
    return keys


def _spell(name: str, value: object) -> Keys:
    match value:
        case Secret():
            return {name: _SECRET + value.reveal()}
        case (PointEntry(), *_):
            return {}  # each point is a part of its own
        case (first, *_) if is_dataclass(first):
            return _nested(name, dict(enumerate(value, 1)))
        case Mapping():
            return _nested(name, value)
        case _ if is_dataclass(value):
            return {f"{name}.{key}".lstrip("."): text for key, text in _keys(value).items()}
    return {name: _text(value)}


def _nested(name: str, values: Mapping[Any, object]) -> Keys:
    return {key: text for at, value in values.items() for key, text in _spell(f"{name}.{at}", value).items()}


def _text(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            return spell_duration(value)
        case Decimal():
            return f"{value.normalize():f}"
        case Enum():
            return str(value.value)
        case tuple() if not isinstance(value, Endpoint):
            return f"[{', '.join(map(_text, value))}]"
    return str(value)
