"""The kinds of value that belong to buses, networks and IEC 60870-5."""

import re
from datetime import datetime
from ipaddress import IPv6Network, ip_interface, ip_network
from zoneinfo import ZoneInfo, available_timezones

from converter.dsfg.characters import MASTER, STATIONS
from converter.dsfg.telegram import is_element_address
from converter.lines.access import Network
from converter.lines.settings import IPT_PREFIX, TCP_PREFIX, Endpoint, parse_endpoint
from converter.sheet.keys.definitions import FormError, Scalar
from converter.sheet.keys.scalars import ANY_TEXT, one_line, patterned, seconds, whole_number
from converter.sheet.problems.problem import closest, either

FREEZE_MINUTES = (1, 2, 3, 5, 10, 15, 30, 60)
YEARS = range(1970, 2106)  # what a DSfG time can hold

_OCTETS_AS_TEXT = re.compile(r"[0-9]+([.,;:/ -]+[0-9]+)+")
_NO_ZONES = {"localtime", "posixrules", "Factory"}  # the first would make time tags depend on the host


def _iec_address(octets: int, highest: int) -> Scalar:
    def parse(text: str) -> int:
        if _OCTETS_AS_TEXT.fullmatch(text):
            raise FormError("is not an IEC address; write one number, or its octets low first like [1, 10]")
        value = whole_number(text)
        if highest < value < 256**octets:
            raise FormError(f"is the broadcast address; write a number from 1 to {highest}")
        if not 1 <= value <= highest:
            raise FormError(f"is out of range; write a number from 1 to {highest}")
        return value

    schema = {
        "type": ["integer", "array"],
        "minimum": 1,
        "maximum": highest,
        "items": {"type": "integer", "minimum": 0, "maximum": 255},
        "minItems": 1,
        "maxItems": octets,
    }
    return Scalar("address", parse, schema, octets=octets)


IOA = _iec_address(3, 2**24 - 1)
COMMON_ADDRESS = _iec_address(2, 2**16 - 2)


_ALL_STATIONS = (*STATIONS, MASTER)
_UMLAUTS = {"Ä": "[", "Ö": "\\", "Ü": "]"}  # as manuals call stations 27 to 29


def _station(text: str) -> str:
    if text.isascii() and text.upper() in _ALL_STATIONS:
        return text.upper()
    if text.upper() in _UMLAUTS:
        return _UMLAUTS[text.upper()]
    if re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= len(_ALL_STATIONS):
        return _ALL_STATIONS[int(text) - 1]
    raise FormError(
        f"is not a bus address; write a letter or a station number from 1 to {len(_ALL_STATIONS)}"
    )


STATION = Scalar("text", _station, {"enum": [*_ALL_STATIONS, *_UMLAUTS, *range(1, len(_ALL_STATIONS) + 1)]})
METER_ADDRESS = patterned(
    "[0-9A-Za-z ]{0,32}", "is not a meter address; write up to 32 letters and digits", schema=ANY_TEXT
)
INSTANCE_TYPE = patterned("[A-Za-z]", "is not an instance type; write one letter", str.upper)


def _element(text: str) -> str:
    if not (text.isascii() and is_element_address(text.lower())):
        raise FormError("is not a DSfG element address; write 1 to 5 letters, like bdde")
    return text.lower()


ELEMENT = Scalar("text", _element, {"type": "string", "pattern": "^[A-Za-z]{1,5}$"})


def _freeze_period(text: str) -> float:
    if (value := seconds(text)) / 60 not in FREEZE_MINUTES:
        raise FormError(f"is no period for freezing; write {either(f'{n}min' for n in FREEZE_MINUTES)}")
    return value


FREEZE_PERIOD = Scalar(
    "duration",
    _freeze_period,
    {"enum": [form for n in FREEZE_MINUTES for form in (f"{n}min", f"{n * 60}s", n * 60)] + ["1h"]},
)


def _endpoint(text: str) -> Endpoint:
    try:
        endpoint = parse_endpoint(text)
    except ValueError as error:
        raise FormError(f"is not a host and port; {error}") from None
    try:
        if ":" in endpoint.host or endpoint.host.replace(".", "").isdigit():
            ip_interface(endpoint.host)
        elif not re.fullmatch(rb"[\w.-]+", endpoint.host.encode("idna")):
            raise ValueError(endpoint.host)
    except ValueError:
        raise FormError("has no valid host; write a name or an IP address, like 192.168.1.10") from None
    return endpoint


def _port(text: str) -> str:
    if text.lower().startswith(TCP_PREFIX):
        return f"{TCP_PREFIX}{_endpoint(text[len(TCP_PREFIX) :])}"
    if text.lower().startswith(IPT_PREFIX):
        raise FormError("is IP telemetry, which needs an account; it goes only with a bus of a sheet")
    if "://" in text or text.lower().startswith("tcp:") or re.fullmatch(r"[^/]*:[0-9]+|[0-9.]+", text):
        raise FormError("is not a port; write a serial device like /dev/ttyUSB0, or tcp://host:port")
    if re.fullmatch(r"(?i)COM[0-9]+:?", text):
        raise FormError("is a Windows name; write the device on the gateway, like /dev/ttyUSB0")
    return one_line(text)


ENDPOINT = Scalar("text", _endpoint, {"type": "string", "pattern": r"^\S+:[0-9]{1,5}$"})
PORT = Scalar("path", _port, {"type": "string", "minLength": 1})


def _network(text: str) -> Network:
    try:
        interface = ip_interface(text)
    except ValueError:
        raise FormError("is not an IP address or network; write it like 10.1.2.3 or 10.1.2.0/24") from None
    network = interface.network
    if int(interface.ip) != int(network.network_address):
        raise FormError(f"mixes a host and a network; write {interface.ip} or {network}")
    # Clients are compared by their IPv4 address, also on an IPv6 socket.
    if isinstance(network, IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        return ip_network((mapped, network.prefixlen - 96))
    return network


NETWORK = Scalar("text", _network, {"type": "string", "pattern": "^[0-9A-Fa-f.:]+(/[0-9.]+)?$"})


def _zone(text: str) -> ZoneInfo:
    try:
        if text not in _NO_ZONES:
            return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        pass  # only now is it worth listing all zones, which is slow
    names = {name.lower(): name for name in sorted(available_timezones() - _NO_ZONES)}
    if text.lower() in names:
        return ZoneInfo(names[text.lower()])
    cities = {name.rpartition("/")[2]: name for name in names.values() if not name.startswith("Etc/")}
    # A near miss among abbreviations (MEZ, MET, EET) is another zone, not a slip.
    meant = closest(text, [*names.values(), *cities]) if len(text) > 5 and text[-1].isalpha() else None
    hint = f"did you mean '{cities.get(meant, meant)}'?" if meant else "write it like Europe/Berlin or UTC"
    raise FormError(f"is not a time zone; {hint}")


ZONE = Scalar("text", _zone, {"type": "string", "examples": ["Europe/Berlin", "UTC"]})


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise FormError("is not a date; write it like 2024-05-31 or 2024-05-31 14:30") from None
    if moment.year not in YEARS:
        raise FormError(f"is out of range; write a date from {YEARS[0]} to {YEARS[-1]}")
    return moment


MOMENT = Scalar("text", _moment, {"type": "string", "pattern": "^[0-9]{4}-[0-9]{2}-[0-9]{2}"})
