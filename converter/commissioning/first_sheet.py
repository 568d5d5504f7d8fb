"""A first sheet from the surveys of a bus, as plain data.

A point's address depends only on its element and its station, so a second scan gives the same addresses.
"""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

from converter.commissioning.survey import PLACES, Survey
from converter.dsfg.catalogue import Known
from converter.dsfg.characters import STATIONS
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.dsfg.values import DataType
from converter.sheet.keys.ipt import ipt_keys
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.settings import Bus

Plain = dict[str, Any]

HEADER = """\
A first sheet, written by `dsfg-converter scan`. It holds the known elements that each device answered.
Change the IEC addresses to the control centre's, and check the status bits against the devices' manuals.
It has no set-points, and its tunnels allow no writes."""

_ONLINE, _TUNNEL, _ATTENTION = 1, 9000, 9001
_FIRST_IOA = {"indications": 1000, "measurements": 2000, "totals": 3000, "events": 4000}
_GAS_STATUS, _REVISION_BIT = "dei", 9
_DEVICES_AT_20S = 10  # more would crowd a bus at 9600 baud


def first_sheet(bus: Bus, password: object, surveys: Sequence[Survey], zone: tzinfo, iec104: Plain) -> Plain:
    """`password` is what stands for it in the sheet, never the password itself."""
    every = "20s" if len(surveys) <= _DEVICES_AT_20S else "60s"
    return {
        "version": 1,
        "timezone": str(zone),
        "buses": {bus.name: _bus(bus, password)},
        "iec104": iec104,
        "devices": [_device(found, zone, every) for found in surveys],
    }


def _bus(bus: Bus, password: object) -> Plain:
    line = bus.line
    usual = Bus(name=bus.name, line=line, timing=Timing.at(line.baud if bus.address else min(BAUD_RATES)))
    plain: Plain = {"protocol": bus.protocol, "port": line.port, "baud": line.baud}
    if line.ipt is not None:
        plain["ipt"] = ipt_keys(line.ipt)
    plain["parity"] = "software" if line.framing == "8N1" else "port"
    plain |= {name: True for name in ("rs485", "echo") if getattr(line, name)}
    plain |= (
        {"password": password} if bus.protocol == "dsfg-b" else {"address": bus.address, "role": bus.role}
    )
    if bus.answer_timeout != usual.answer_timeout:
        plain["answer_timeout"] = spell_duration(bus.answer_timeout)
    timers = {
        key: spell_duration(round(getattr(bus.timing, name), 6))
        for key, name in (("ta", "reply"), ("tc", "block"), ("ts", "telegram"))
        if getattr(bus.timing, name) != getattr(usual.timing, name)
    }
    return plain | ({"timers": timers} if timers else {})


def _device(found: Survey, zone: tzinfo, every: str) -> Plain:
    model = "".join(filter(str.isprintable, found.texts.get("abb", "")))[:40].strip()
    plain: Plain = {
        "name": f"{model or 'Station'} {found.station}",
        "address": found.station,
        "common_address": STATIONS.index(found.station) + 1,
    }
    if found.zone not in (None, zone):
        plain["timezone"] = str(found.zone)
    plain |= {"online": {"ioa": _ONLINE}, "tunnel": {"ioa": _TUNNEL, "attention_ioa": _ATTENTION}}
    lists: dict[str, list[Plain]] = {name: [] for name in _FIRST_IOA}
    for address, known in found.elements.items():
        for name, step, keys in _points(found, address, known, every):
            ioa = _FIRST_IOA[name] + _place(address) + step
            unit = "".join(filter(str.isprintable, found.unit(known)))[:40]
            point = {"name": known.name, **({"unit": unit} if unit else {}), "element": address, "ioa": ioa}
            lists[name].append(point | keys)
    return plain | {name: points for name, points in lists.items() if points}


def _place(address: str) -> int:
    return 10 * (PLACES.index(address) if address in PLACES else 0)


def _points(found: Survey, address: str, known: Known, every: str) -> list[tuple[str, int, Plain]]:
    """For each point of this element: its list, what it adds to the address, and its own keys."""
    if known.time_element:
        timed = known.time_element in found.elements
        return [("events", 0, {"time_element": known.time_element} if timed else {})]
    if known.is_counter:
        return [("totals", 0, {"every": "15min"})]
    if known.data_type is DataType.HEX:
        bits: dict[int, Plain] = {0: {"name": "Alarm"}}
        if address == _GAS_STATUS:
            bits[_REVISION_BIT] = {"name": "Revision", "revision": True}
        timing = {"every": "60s", "attention": "2s"}
        return [("indications", bit, {"bit": bit, **keys, **timing}) for bit, keys in bits.items()]
    if known.data_type is not None:
        return []
    if address.startswith(_GAS_STATUS[0]):
        # Only `attention` measurements are held back while test gas flows.
        return [("measurements", 0, {"every": "5min", "attention": "2s"})]
    return [("measurements", 0, {"every": "5min" if known.is_writable else every})]
