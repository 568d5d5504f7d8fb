"""From fields that passed all checks to settings. What is absent takes the default of its dataclass."""

from ipaddress import ip_network
from pathlib import Path
from typing import Any

from converter.dsfg.characters import MASTER
from converter.dsfg.telegram import is_secret
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.iec.settings import (
    DEFAULT_GROUP,
    GroupSettings,
    Iec101Settings,
    Iec104Settings,
    OutstationSettings,
    TlsSettings,
    Widths,
)
from converter.lines.settings import NETWORK_PREFIXES, Framing, LineSettings
from converter.meters.settings import with_field
from converter.sheet import settings
from converter.sheet.fields import Fields
from converter.sheet.keys.ipt import ipt_settings
from converter.sheet.references import References
from converter.sheet.settings import (
    Bus,
    Device,
    Diagnostic,
    DialIn,
    Login,
    Nameplate,
    Online,
    Scale,
    Sheet,
    Tunnel,
    Web,
)
from converter.sheet.state_directory import default_state_dir

_LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1"))
_LINE_KEYS = ("port", "baud", "parity", "rs485", "echo", "ipt")
_WIDTH_KEYS = ("cot_size", "common_address_size", "ioa_size")


def build(top: Fields, references: References, path: Path) -> Sheet:
    return Sheet(
        name=top["name"] or "",
        timezone=top["timezone"],
        state_dir=default_state_dir(path) if top.lacks("state_dir") else references.path(top["state_dir"]),
        buses={name: _bus(name, bus, top, references) for name, bus in top["buses"].items()},
        devices=tuple(_device(device, top) for device in top["devices"]),
        iec104=top["iec104"] and _iec104(top["iec104"], references),
        iec101=top["iec101"] and _iec101(top["iec101"], references),
        outstation=OutstationSettings(**_values(top["outstation"])),
        web=top["web"] and Web(**top["web"].values),
        diagnostics=tuple(
            Diagnostic(condition=name, common_address=diagnostics_address(top) or 1, ioa=point["ioa"])
            for name, point in _values(top["diagnostics"], "common_address").items()
        ),
    )


def bus_name(device: Fields, top: Fields) -> str | None:
    """The device's bus as `buses` spells it."""
    names = list(top["buses"] or ())
    if device.lacks("bus"):
        return names[0] if len(names) == 1 else None
    return next((name for name in names if name.lower() == (device["bus"] or "").lower()), None)


def diagnostics_address(top: Fields) -> int | None:
    """The common address of the gateway's own points."""
    owners = (top["diagnostics"], *top.each("devices")[:1])
    return next((one["common_address"] for one in owners if not one.lacks("common_address")), 1)


def tls_files(tls: Fields) -> dict[str, str]:
    return {name: tls[name] for name in ("certificate", "key", "client_ca", "crl") if name in tls.values}


def is_left_out(point: Fields) -> bool:
    """A point on a recorder's CRC start value. Version 1.0.0 accepted it, so its sheet must still load."""
    element = point.values.get("element") or ""
    return element.startswith("c") and point.path[-2] != "setpoints" and is_secret(element)


def _values(fields: Fields | None, *without: str) -> dict[str, Any]:
    return {name: value for name, value in fields.values.items() if name not in without} if fields else {}


def _line(fields: Fields, framing: Framing, references: References) -> LineSettings:
    port = fields["port"]
    port = port if port.startswith(NETWORK_PREFIXES) else str(references.path(port))
    return LineSettings(port, fields["baud"], framing, fields["rs485"], fields["echo"], ipt_settings(fields))


def _bus(name: str, bus: Fields, top: Fields, references: References) -> Bus:
    values = _values(bus, *_LINE_KEYS, "timers")
    parity = bus["parity"] or ("port" if bus["port"].startswith(NETWORK_PREFIXES) else "software")
    if bus["role"] == "master":
        values.setdefault("address", MASTER)
    plate = _values(bus["nameplate"])
    if moment := plate.get("commissioned"):
        zone = top["timezone"]
        plate["commissioned"] = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
    values["nameplate"] = Nameplate(**plate)
    if dial_in := bus["dial_in"]:
        values["dial_in"] = _dial_in(dial_in)
    # The rate of a remote station's bus is unknown, so allow for the slowest.
    rate = bus["baud"] if bus["protocol"] == "dsfg-a" else min(BAUD_RATES)
    framing = values.get("framing", "7E1")
    line = _line(bus, "8N1" if framing == "7E1" and parity == "software" else framing, references)
    return Bus(name=name, line=line, timing=Timing.at(rate, **_values(bus["timers"])), **values)


def _dial_in(dial_in: Fields) -> DialIn:
    logins = tuple(Login(**login.values) for login in dial_in.each("logins")) or (
        Login(password=dial_in["password"], allow_writes=dial_in["allow_writes"]),
    )
    values = {"allow": _LOOPBACK, "id": dial_in["id"]} | _values(dial_in, "password", "allow_writes")
    values.update(logins=logins, ipt=ipt_settings(dial_in))
    return DialIn(**values)


def _device(device: Fields, top: Fields) -> Device:
    values = {"address": "", "timezone": top["timezone"], **device.values, "bus": bus_name(device, top)}
    for name, section in (("online", Online), ("tunnel", Tunnel)):
        if name in values:
            values[name] = section(**device[name].values)
    values["archives"] = ()
    for name, kind in settings.ENTRY_TYPES.items():
        entries = [kind(**_point(point, device)) for point in device.each(name) if not is_left_out(point)]
        values[name] = tuple(entry for entry in entries if not entry.archive)
        values["archives"] += tuple(entry for entry in entries if entry.archive)
    return Device(**values)


def _point(point: Fields, device: Fields) -> dict[str, Any]:
    values = {"common_address": device["common_address"]} | point.values
    values["element"] = with_field(values["element"], values.pop("field", None))
    if "scale" in values:
        values["scale"] = Scale(**values["scale"].values)
    return values


def _iec104(server: Fields, references: References) -> Iec104Settings:
    values = _values(server, "allow")
    groups = tuple(GroupSettings(**group.values) for group in server.each("groups"))
    values["groups"] = groups or (GroupSettings(DEFAULT_GROUP, server["allow"] or _LOOPBACK),)
    if tls := server["tls"]:
        values["tls"] = TlsSettings(
            **tls.values | {name: references.path(text) for name, text in tls_files(tls).items()}
        )
    return Iec104Settings(**values)


def _iec101(link: Fields, references: References) -> Iec101Settings:
    return Iec101Settings(
        line=_line(link, "8E1" if link["parity"] == "even" else "8N1", references),
        widths=Widths(*(link[name] for name in _WIDTH_KEYS)),
        **_values(link, *_LINE_KEYS, *_WIDTH_KEYS),
    )
