"""The handover document: all that a control centre must know of the station. It holds no secret."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from converter import __version__
from converter.commissioning.documents.document import Cell, Document, Table, signatures
from converter.commissioning.documents.language import Language
from converter.commissioning.listing import Listed, list_points
from converter.gateway.wording import octets, type_numbers
from converter.iec.elements import MONITOR_KINDS, UNTIMED_TYPES
from converter.iec.settings import Iec101Settings, Iec104Settings, OutstationSettings, Widths
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.settings import Sheet

KIND = "handover"
ADDRESS_HEADINGS = ("Common address", "Object address", "Octets, low first")

Fact = tuple[str, Cell]
Nameplates = Mapping[str, Mapping[str, str]]  # by the device's name

_PLATE = ("maker", "model", "serial number", "year", "software version")
# The other keys say how the gateway reads a point, which is not the control centre's concern.
_DETAILS = (
    *("archive", "bit", "off_bit", "invert", "every", "cyclic", "threshold", "value", "factor", "overflow"),
    *("min", "max", "select", "readback_ioa", "allow_writes"),
)


def handover(sheet: Sheet, nameplates: Nameplates | None, test_result: str, say: Language) -> Document:
    """`nameplates` is None if no gateway ran to read them."""
    points = list_points(sheet)
    general = station_facts(sheet, say)
    general += [("Devices", len(sheet.devices)), ("Points", len(points)), ("Point test", test_result)]
    if nameplates is None:
        general.append(("Nameplates", say("not read, because the gateway was not running")))
    tables = [facts_table("Station", general, say)]
    if sheet.iec104 is not None:
        tables.append(facts_table("IEC 60870-5-104", list(_iec104(sheet.iec104, say)), say))
    if sheet.iec101 is not None:
        tables.append(facts_table("IEC 60870-5-101", list(_iec101(sheet.iec101, say)), say))
    tables += [
        facts_table("Application functions", list(_outstation(sheet.outstation, say)), say),
        _buses(sheet, say),
        _devices(sheet, nameplates or {}, say),
        _points(sheet, points, say),
        signatures(say),
    ]
    return Document(KIND, titled("Handover document", sheet, say), say, tables)


def titled(title: str, sheet: Sheet, say: Language) -> str:
    return f"{say(title)}: {sheet.name}" if sheet.name else say(title)


def station_facts(sheet: Sheet, say: Language) -> list[Fact]:
    return [
        ("Station", sheet.name),
        ("Written on", moment(datetime.now(sheet.timezone), say)),
        ("Gateway", f"dsfg-converter {__version__}"),
        ("Time zone", str(sheet.timezone)),
    ]


def moment(when: datetime, say: Language) -> str:
    return when.strftime(say("%Y-%m-%d %H:%M:%S"))


def facts_table(title: str, facts: Sequence[Fact], say: Language) -> Table:
    return Table(say(title), say.each("Item", "Value"), [(say(name), value) for name, value in facts])


def address_cells(sheet: Sheet, point: Listed) -> list[Cell]:
    """The common address, and the object address as a number and as octets."""
    width = sheet.iec101.widths.ioa if sheet.iec101 and not sheet.iec104 else Widths().ioa
    return [point.common_address, point.ioa, octets(point.ioa, width).replace(",", ", ")]


def _duration(seconds: float, say: Language) -> str:
    return say.numbers(spell_duration(seconds))


def _widths(widths: Widths) -> Iterator[Fact]:
    yield "Octets of the cause of transmission", widths.cause
    yield "Octets of the common address", widths.common_address
    yield "Octets of the object address", widths.ioa


def _iec104(server: Iec104Settings, say: Language) -> Iterator[Fact]:
    yield "Listens on", str(server.listen)
    yield "TLS", say.truth(server.tls is not None)
    yield from (("k", server.k), ("w", server.w))
    yield from ((name, _duration(getattr(server, name), say)) for name in ("t1", "t2", "t3"))
    yield "Connections at most", server.max_connections
    yield from _widths(Widths())
    for group in server.groups:
        limit = f" ({say('Read-only')})" * group.read_only
        limit += f" ({say('only the file tunnel, no events')})" * group.tunnel_only
        yield "Redundancy group", f"{group.name}: {', '.join(map(str, group.allow))}{limit}"


def _iec101(link: Iec101Settings, say: Language) -> Iterator[Fact]:
    yield from (("Port", link.line.port), ("Baud", link.line.baud), ("Character format", link.line.framing))
    yield "Link mode", say(link.mode)
    yield "Link address", link.link_address
    yield "Octets of the link address", link.link_address_size
    yield from _widths(link.widths)
    yield "Longest frame in octets", link.max_frame_length
    yield "Single character as acknowledgement", say.truth(link.single_char_ack)
    yield "Read-only", say.truth(link.read_only)
    if link.mode == "balanced":
        if link.centre_link_address is not None:
            yield "Link address of the control centre", link.centre_link_address
        yield "Direction bit", link.direction_bit
        yield "Time to wait for a reply", _duration(link.link_timeout, say)
        yield "Repeats", link.link_retries


def _outstation(settings: OutstationSettings, say: Language) -> Iterator[Fact]:
    is_fresh = settings.interrogation == "fresh"
    yield "Interrogation", say("reads the devices first" if is_fresh else "gives the last values read")
    yield "Time tags in an interrogation", say.truth(settings.interrogation_time_tags)
    yield "Clock", say("set by the control centre" if settings.clock == "control_centre" else "the host's")
    yield "Counter mode", settings.counter_mode or say("frozen by clock and on request, sent unasked")
    yield "Order of events", say(settings.order.replace("_", " "))
    yield "Events stored for each control centre", settings.queue_size
    yield "Commands with a time tag", say.truth(settings.commands != "untagged")
    yield "Commands without a time tag", say.truth(settings.commands != "tagged")
    yield "Greatest age of a command", _duration(settings.command_max_age, say)
    yield "Time from select to execute", _duration(settings.select_timeout, say)


def _buses(sheet: Sheet, say: Language) -> Table:
    rows = [
        (bus.name, bus.protocol, bus.line.port, "" if bus.line.endpoint else bus.line.baud, bus.address or "")
        for bus in sheet.buses.values()
    ]
    return Table(say("Buses"), say.each("Bus", "Protocol", "Port", "Baud", "The gateway's address"), rows)


def _devices(sheet: Sheet, nameplates: Nameplates, say: Language) -> Table:
    headings = say.each("Device", "Bus", "Address", "Common address", *map(str.capitalize, _PLATE))
    rows: list[list[Cell]] = []
    for device in sheet.devices:
        plate = nameplates.get(device.name) or {"maker": say("not read")}
        place: list[Cell] = [device.name, device.bus, device.address, device.common_address]
        rows.append(place + [plate.get(name, "") for name in _PLATE])
    return Table(say("Devices"), headings, rows)


def _points(sheet: Sheet, points: Sequence[Listed], say: Language) -> Table:
    headings = say.each(
        *ADDRESS_HEADINGS,
        *("Type", "Type when interrogated", "Kind", "Device", "Element", "Name", "Unit"),
        *("Scale (device → IEC)", "Group", "Details"),
    )
    rows = [
        [
            *address_cells(sheet, point),
            point.type_ids[0] if len(point.type_ids) == 1 else type_numbers(point.type_ids),
            _interrogated_type(point, sheet.outstation),
            *(say(point.kind), point.device, point.element, point.name, point.unit),
            say.numbers(str(point.details.get("scale", "")).replace("..", " … ").replace("->", "→")),
            point.details.get("group", ""),
            "; ".join(_details(point, say)),
        ]
        for point in points
    ]
    return Table(say("Points"), headings, rows)


def _interrogated_type(point: Listed, settings: OutstationSettings) -> Cell:
    kind = MONITOR_KINDS.get(point.type_ids[0])
    if kind is None:
        return ""
    is_as_event = settings.interrogation_time_tags or point.kind == "total"
    return point.type_ids[0] if is_as_event else int(UNTIMED_TYPES[kind])


def _details(point: Listed, say: Language) -> Iterator[str]:
    for key in _DETAILS:
        value = point.details.get(key, False)
        if value is True:
            yield say(key.replace("_", " "))
        elif value is not False and (key, value) not in (("threshold", "0"), ("factor", "1")):
            yield f"{say(key.replace('_', ' '))}: {say.numbers(say(str(value)))}"
