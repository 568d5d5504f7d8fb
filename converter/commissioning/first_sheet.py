"""A first sheet from the surveys of a bus."""

from collections import deque
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

from converter.commissioning.first_points import offers, tidy
from converter.commissioning.object_addresses import ATTENTION, ONLINE, TUNNEL, station_number
from converter.commissioning.survey import Survey
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.dsfg.values import to_bus_text
from converter.sheet.keys.ipt import ipt_keys
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.rewriting import write_plain
from converter.sheet.settings import Bus

Plain = dict[str, Any]

_HEADER = """\
A first sheet, written by `dsfg-converter scan`. It holds the known elements that each device answered.
Change the IEC addresses to the control centre's, and check the status bits against the devices' manuals.
A point whose meaning we do not know stands as a comment: look it up, name it and remove the #.
It has no set-points, and its tunnels allow no writes."""

_DEVICES_AT_20S = 10  # more would crowd a bus at 9600 baud


def first_sheet(bus: Bus, password: object, surveys: Sequence[Survey], zone: tzinfo, iec104: Plain) -> str:
    """`password` is what stands for it in the sheet, never the password itself."""
    top = {"version": 1, "timezone": str(zone), "buses": {bus.name: _bus(bus, password)}, "iec104": iec104}
    top["outstation"] = {"order": "alarms_first"}

    def lines(with_unsure: bool) -> list[str]:
        devices = [_device(found, surveys, zone, with_unsure) for found in surveys]
        return write_plain(top | {"devices": devices}, _HEADER).splitlines(keepends=True)

    return "".join(_comment_out(lines(with_unsure=True), deque(lines(with_unsure=False))))


def _comment_out(lines: list[str], kept: deque[str]) -> Iterator[str]:
    for line in lines:
        if kept and line == kept[0]:
            yield kept.popleft()
        else:
            text = line.lstrip(" ")
            yield f"{line.removesuffix(text)}# {text}"


def _bus(bus: Bus, password: object) -> Plain:
    line = bus.line
    usual = Bus(name=bus.name, line=line, timing=Timing.at(line.baud if bus.address else min(BAUD_RATES)))
    plain: Plain = {"protocol": bus.protocol, "port": line.port, "baud": line.baud}
    if line.ipt is not None:
        plain["ipt"] = ipt_keys(line.ipt)
    plain["parity"] = "software" if line.framing == "8N1" else "port"
    plain |= {name: True for name in ("rs485", "echo") if getattr(line, name)}
    plain |= (
        {"password": password, "station_id": _station_id(bus)}
        if bus.protocol == "dsfg-b"
        else {"address": bus.address, "role": bus.role}
    )
    if bus.answer_timeout != usual.answer_timeout:
        plain["answer_timeout"] = spell_duration(bus.answer_timeout)
    timers = {
        key: spell_duration(round(getattr(bus.timing, name), 6))
        for key, name in (("ta", "reply"), ("tc", "block"), ("ts", "telegram"))
        if getattr(bus.timing, name) != getattr(usual.timing, name)
    }
    return plain | ({"timers": timers} if timers else {})


def _station_id(bus: Bus) -> str | None:
    """One that a sheet cannot hold is left out, as it would lock us out."""
    text = bus.station_id or ""
    return text if text.isprintable() and to_bus_text(text).isascii() and "${" not in text and text else None


def _device(found: Survey, surveys: Sequence[Survey], zone: tzinfo, with_unsure: bool) -> Plain:
    plain: Plain = {
        "name": f"{tidy(found.texts.get('abb', '')) or 'Station'} {found.station}",
        "address": found.station,
        "common_address": station_number(found.station),
    }
    if found.zone not in (None, zone):
        plain["timezone"] = str(found.zone)
    plain |= {"online": {"ioa": ONLINE}, "tunnel": {"ioa": TUNNEL, "attention_ioa": ATTENTION}}
    every = "20s" if len(surveys) <= _DEVICES_AT_20S else "60s"
    for offer in offers(found, every, [other.station for other in surveys]):
        if offer.is_sure or with_unsure:
            plain.setdefault(offer.list_name, []).append(offer.keys)
    return plain
