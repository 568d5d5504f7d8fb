"""Each mistake gets exactly one message, which names its cause."""

import pytest

from converter.sheet.loader import check_text
from tests.sheet.samples import (
    METER_BUS,
    REMOTE_BUS,
    iec101,
    iec104,
    load,
    measurement,
    only_problem,
    point,
    setpoint,
    sheet,
)

BUS = "port: /dev/ttyS0, address: X"
READ = "element: bba, every: 5s"


def second_device(keys):
    return sheet(top=f"  - {{{keys}}}")


def second_bus(keys, device="name: Run, address: A, common_address: 7, bus: main"):
    text = sheet(device=device, top="  - {name: Other, address: B, common_address: 8, bus: other}")
    return text.replace("iec104", f"  other: {{{keys}}}\niec104")


def scale(kind, x0=0, x100=1, y0=0, y100=1):
    return f"type: {kind}, scale: {{x0: {x0}, x100: {x100}, y0: {y0}, y100: {y100}}}"


KEYS_AND_VALUES = [
    (measurement("treshold: 5"), "unknown key 'treshold' in a measurement; did you mean 'threshold'?"),
    (point("measurements", "element: bba, iao: 1, every: 5s"), "did you mean 'ioa'?"),
    (point("measurements", "element: bba, ioa: 1, evrey: 5s"), "did you mean 'every'?"),
    (point("measurements", "element: bba, ioa:1, every: 5s"), "write 'ioa: ' with a colon and a space"),
    (measurement("bit: 3"), "it belongs in an indication"),
    (measurement("name: Flow, main"), "in quotes if that holds a comma"),
    (measurement("zzz: 3"), "remove it, or use name, unit,"),
    (sheet().replace("buses", "busses"), "did you mean 'buses'?"),
    (sheet().replace("iec104", "iec_104"), "did you mean 'iec104'?"),
    (point("totals", "element: 1.8.0, ioa: 1", bus="port: /dev/a, protocl: iec62056-21"), "'protocol'?"),
    (point("totals", "element: 1.8.0, ioa: 1", bus="port: /dev/a, protocol: iec62056"), "'iec62056-21'?"),
    (point("measurements", READ), "'ioa' is missing in a measurement"),
    (sheet().replace("version: 1", ""), "'version' is missing"),
    (sheet().replace("version: 1", "version: 2"), "version '2' is not supported; write 1"),
    (sheet(iec=""), "add 'iec104' or 'iec101'"),
    (sheet(bus="port: /dev/ttyS0"), "'address' is missing in a dsfg-a bus"),
    (sheet(device="name: Run, common_address: 7"), "'address' is missing in a device"),
    (sheet().replace("  main: {" + BUS + "}", "  port: /dev/a\n  address: X"), "needs a name for each entry"),
    (measurement("threshold: 1, Threshold: 2"), "duplicate key 'Threshold', first given in line 8"),
    (measurement("threshold: 0,5"), "threshold '0,5' has a comma; write a decimal point"),
    (sheet("access_code_timeout: 0,5s"), "has a comma; write a decimal point"),
    (measurement("threshold: 5 bar"), "is not a number"),
    (measurement("threshold: .nan"), "is not a number"),
    (measurement("threshold: -1"), "is negative"),
    (measurement("threshold: [1]"), "takes a single value"),
    (setpoint("max: "), "'max' has no value"),
    (iec104("tls: "), "'tls' needs keys"),
    (iec104("allow: []"), "'allow' is empty"),
    (measurement("group: 1.000"), "is not a whole number"),
    (measurement("group: ١"), "is not a whole number"),
    (measurement('name: "a\\e[2J"'), "control character"),
    (measurement("name: " + "x" * 201), "too long"),
    (setpoint("select: ture"), "did you mean 'true'?"),
    (sheet("online: 5"), "write them like {ioa: ...}"),
    (sheet("totals: {element: baaa, ioa: 1}"), "must be a list"),
    (sheet("access_code_timeout: 3m"), "write it like 200ms, 20s, 3min or 1h"),
    (sheet("access_code_timeout: 0"), "out of range"),
    (point("totals", "element: baaa, ioa: 1, every: 7min"), "no period for freezing"),
    (point("totals", "element: baaa, ioa: 1, factor: 0"), "factor '0' is not above 0"),
    (point("totals", "element: baaa, ioa: 1, group: 5"), "from 1 to 4"),
    (point("totals", "element: baaaaa, ioa: 1"), "1 to 5 letters"),
    (point("totals", "element: baaa, ioa: 0"), "from 1 to 16777215"),
    (point("totals", "element: baaa, ioa: [0, 0, 0]"), "from 1 to 16777215"),
    (point("totals", "element: baaa, ioa: [1, 256]"), "from 0 to 255"),
    (point("totals", "element: baaa, ioa: [1, 2, 3, 4]"), "has 4 octets"),
    (point("totals", "element: baaa, ioa: 1.10.140"), "its octets low first"),
    (sheet("common_address: [255, 255]"), "is the broadcast address"),
    (sheet("address: 32"), "from 1 to 31"),
    (sheet("address: 31", bus="port: /dev/a, role: master"), "our own address as bus master"),
    (
        sheet(
            bus=BUS
            + ", dial_in: {listen: '[::1]:1', logins: [{name: a, password: p}, {name: b, password: p}]}"
        ),
        "has this password too",
    ),
    (
        sheet(
            bus=BUS
            + ", dial_in: {listen: '[::1]:1', logins: [{name: a, password: p}, {name: a, password: q}]}"
        ),
        "has this name too",
    ),
    (
        sheet(
            bus=BUS + ", dial_in: {listen: '[::1]:1', allow_writes: true, logins: [{name: a, password: p}]}"
        ),
        "move this one into a login",
    ),
    (sheet(bus=BUS + ", dial_in: {listen: '[::1]:1'}"), "'password' is missing in dial_in"),
    (sheet("timezone: Berlin"), "did you mean 'Europe/Berlin'?"),
    (sheet("timezone: MEZ"), "write it like Europe/Berlin"),
    (sheet("timezone: localtime"), "is not a time zone"),
    (sheet("timezone: ../etc"), "is not a time zone"),
    (sheet(bus=BUS + ", baud: 4800"), "write 9600, 19200"),
    (sheet(bus=BUS + ", nameplate: {maker: Café}"), "printable ASCII"),
    (sheet(bus=BUS + ", nameplate: {commissioned: 01/02/2024}"), "write it like 2024-05-31"),
    (sheet(bus="port: COM3, address: X"), "Windows name"),
    (sheet(bus="port: 'box:4001', address: X"), "tcp://host:port"),
    (sheet(bus="port: 'tcp://box', address: X"), "host:port"),
    (sheet(bus="port: 'tcp://a..b:1', address: X"), "no valid host"),
    (sheet(iec="iec104: {listen: '127.0.0.300:2404'}"), "no valid host"),
    (sheet(iec="iec104: {listen: 2404}"), "host:port"),
    (iec104("allow: [10.0.0.5/24]"), "write 10.0.0.5 or 10.0.0.0/24"),
    (iec104("allow: [010.0.0.5]"), "is not an IP address"),
]

PROTOCOLS = [
    (sheet(bus=REMOTE_BUS + ", role: master"), "'role' means nothing with protocol dsfg-b"),
    (sheet(bus=REMOTE_BUS + ", dial_in: {}"), "'dial_in' means nothing"),
    (sheet(bus=REMOTE_BUS + ", timers: {ta: 1s}"), "'ta' means nothing"),
    (sheet(bus=BUS + ", password: x"), "'password' means nothing with protocol dsfg-a"),
    (setpoint("", bus=METER_BUS), "'setpoints' means nothing"),
    (sheet("tunnel: {ioa: 1}", bus=METER_BUS), "'tunnel' means nothing"),
    (
        point("measurements", "element: 1.8.0, ioa: 1, attention: 1s", bus=METER_BUS),
        "'attention' means nothing",
    ),
    (measurement("", bus=METER_BUS), "is not an OBIS code"),
    (point("totals", "element: 1.8.0, ioa: 1"), "is not a DSfG element address"),
    (sheet(bus=METER_BUS, top="  - {name: M, common_address: 2}"), "would answer at once"),
]

LINKS = [
    (sheet("address: 24"), "X is our own address on this bus (line 3)"),
    (sheet(bus="port: /dev/ttyS0, address: 31"), "the bus master's address"),
    (
        second_device("name: Two, address: 1, common_address: 7"),
        "same bus address A as device 'Run' (line 6)",
    ),
    (second_device("name: Run, address: B, common_address: 7"), "is called 'Run' too"),
    (sheet("bus: mian"), "there is no bus 'mian'; did you mean 'main'?"),
    (
        second_bus("port: /dev/b, address: X", "name: R, address: A, common_address: 7"),
        "add 'bus' with main or other",
    ),
    (second_bus("port: /dev/../dev/ttyS0, address: X"), "same port as bus 'main' (line 3)"),
    (sheet(top="iec101: {port: /dev/ttyS0}"), "iec101 has the same port as bus 'main'"),
    (sheet(bus="port: 'tcp://box:1', address: X, rs485: true"), "local serial device"),
    (sheet(bus=BUS + ", timers: {ta: 20, ts: 10}"), "ts must be longer than ta"),
    (sheet(top="web: {listen: 'localhost:2404'}"), "iec104 (line 4) already listens on port 2404"),
    (sheet(bus=BUS + ", dial_in: {listen: '0.0.0.0:2404', allow: 10.0.0.1, password: p}"), "already listens"),
    (sheet(iec="iec104: {listen: '0.0.0.0:2404'}"), "add 'allow'"),
    (sheet(bus=BUS + ", dial_in: {listen: 'gateway:8000', password: p}"), "add 'allow'"),
    (iec104("t2: 15"), "t2 (15s) must be below t1 (15s)"),
    (iec104("t1: 5s"), "t2 (10s) must be below t1 (5s)"),
    (iec104("t1: soon, t2: 20s"), "is not a duration"),
    (iec104("w: 13"), "w (13) must not be above k (12)"),
    (iec104("allow: 10.0.0.1, groups: [{name: a, allow: 10.0.0.2}]"), "in place of"),
    (iec104("groups: [{name: a, allow: 10.0.0.1}, {name: a, allow: 10.0.0.2}]"), "has this name too"),
    (iec104("groups: [{name: a, allow: 10.0.0.0/8}, {name: b, allow: 10.0.0.2}]"), "would never join"),
    (sheet(iec=iec101("link_address: 255")), "link address 255 does not fit one octet"),
    (sheet(iec=iec101("link_address_size: 0")), "needs a link address"),
    (
        point("totals", "name: Volume, element: baaa, ioa: 65536", iec=iec101("ioa_size: 2")),
        "address 65536 of point 'Volume' of device 'Run' does not fit iec101's 'ioa_size: 2'",
    ),
    (sheet("tunnel: {ioa: 1, attention_ioa: 256}", iec=iec101("ioa_size: 1")), "the attention_ioa of tunnel"),
    (setpoint("readback_ioa: 256", iec=iec101("ioa_size: 1")), "the readback_ioa of point 'bckba'"),
    (
        sheet(
            "common_address: 255",
            "online: {ioa: 1}",
            "tunnel: {ioa: 2}",
            iec=iec101("common_address_size: 1"),
        ),
        "common address 255 of device 'Run' does not fit",
    ),
]

POINTS = [
    (
        point("measurements", f"{READ}, ioa: 257, name: One", f"{READ}, ioa: [1, 1], name: Two"),
        "point 'Two' of device 'Run' has the same IEC address (common address 7, ioa 257) "
        "as point 'One' of device 'Run' in line 8",
    ),
    (sheet("online: {ioa: 1}", "setpoints: [{element: xa, ioa: 1}]"), "as online of device 'Run' in line 7"),
    (sheet("tunnel: {ioa: 1, attention_ioa: 1}"), "same IEC address"),
    (setpoint("readback_ioa: 1"), "same IEC address"),
    (
        sheet("setpoints: [{element: xa, ioa: 1, readback_ioa: 2}]", "totals: [{element: xa, ioa: 2}]"),
        "same IEC",
    ),
    (
        sheet(f"measurements: [{{{READ}, ioa: 2}}]", "setpoints: [{element: xa, ioa: 1, readback_ioa: 2}]"),
        "reads bba, not xa",
    ),
    (
        sheet(
            "totals: &same [{element: xa, ioa: 1}, {element: xb, ioa: 2}]",
            top="  - {name: Two, address: B, common_address: 7, totals: *same}",
        ),
        "device 'Two' takes over the IEC addresses of device 'Run' (line 7)",
    ),
    (point("measurements", "element: bba, ioa: 1"), "never read"),
    (point("indications", "element: bhfc, ioa: 1"), "never read"),
    (point("indications", "element: xa, ioa: 1, every: 1s, data_type: boolean, bit: 1"), "only bit 0"),
    (point("events", "element: xa, ioa: 1, time_element: xa"), "the event's own element"),
    (point("totals", "element: add, ioa: 1"), "holds a secret"),
    (measurement(scale("float", x100="0.0")), "flat, as x0 equals x100"),
    (measurement(scale("float", y0=1)), "flat, as y0 equals y100"),
    (measurement(scale("normalized", y100=100)), "keep it from -1 to 1"),
    (measurement(scale("scaled", y0=-32768)), "keep it from -32767 to 32767"),
    (measurement(scale("scaled", y100=0.5)), "write a whole number"),
    (setpoint(scale("float", y100="1e39")), "does not fit a float"),
    (setpoint("min: 3, max: 2"), "min 3 is above max 2"),
    (setpoint(scale("normalized", x100=100) + ", min: 8, max: 14"), "min 8 refuses every value"),
    (setpoint("access: user"), "needs an access code"),
    (
        point("setpoints", "element: xa, ioa: 1, access: calibration", "element: ade, ioa: 2"),
        "needs an access code",
    ),
    (
        sheet("acess_codes: [1]", "setpoints: [{element: xa, ioa: 1, access: user}]"),
        "did you mean 'access_codes'?",
    ),
    (setpoint("digits: 4"), "only for an access code"),
    (point("setpoints", "element: add, ioa: 1, readback_ioa: 2"), "never reported back"),
    (point("setpoints", "element: add, ioa: 1, access: user"), "writes nothing"),
]

WARNINGS = [
    (point("measurements", "element: baaa, ioa: 1, every: 5s"), "is a counter and loses digits"),
    (point("totals", "element: bba, ioa: 1"), "is not a counter"),
    (point("measurements", "element: bhfc, ioa: 1, every: 5s"), "set 'data_type: hex'"),
    (measurement("data_type: hex"), "decimal digits, not hex"),
    (point("measurements", "element: aba, ioa: 1, every: 5s"), "is text"),
    (point("indications", "element: bdde, ioa: 1, every: 5s"), "not a set of status bits"),
    (point("events", "element: bhfb, ioa: 1"), "not an event number"),
    (point("events", "element: bhfa, time_element: der, ioa: 1"), "usually in bhfb"),
    (point("setpoints", "element: baaa, ioa: 1"), "usually read-only"),
    (point("totals", "element: 1..8, ioa: 1", bus=METER_BUS), "no usual OBIS code"),
    (sheet("online: {ioa: 1}", bus=METER_BUS), "'online' would stand still"),
    (sheet("online: {ioa: 1}", "totals: [{element: 1.8.0, ioa: 2}]", bus=METER_BUS), "a point with 'every'"),
    (measurement("type: normalized"), "add 'scale'"),
    (measurement("additive_threshold: 5"), "set a 'threshold' too"),
    (setpoint(scale("normalized", x100=100) + ", max: 14"), "max 14 limits nothing"),
    (point("setpoints", "element: add, ioa: 1, digits: 8"), "cannot carry every code of 8 digits"),
    (sheet(top="web: {listen: '0.0.0.0:8080'}"), "has no login"),
    (sheet(bus=BUS + ", general_poll: 1min"), "only a bus master polls"),
    (
        sheet()
        .replace("iec104", "  spare: {port: /dev/b, address: X}\niec104")
        .replace("name:", "bus: main, name:"),
        "no device is on bus 'spare'",
    ),
    (point("measurements", "element: bba, ioa: 1, every: 100ms"), "the cycles cannot be met"),
]

ERRORS = KEYS_AND_VALUES + PROTOCOLS + LINKS + POINTS


@pytest.mark.parametrize(("text", "cause"), ERRORS, ids=[cause[:50] for _, cause in ERRORS])
def test_a_mistake_gives_one_error(text, cause):
    assert cause in only_problem(text).message


@pytest.mark.parametrize(("text", "cause"), WARNINGS, ids=[cause for _, cause in WARNINGS])
def test_a_doubt_gives_one_warning(text, cause):
    assert cause in only_problem(text, "warning").message


@pytest.mark.parametrize(
    "text",
    [
        iec104("k: 8, w: 8, t1: 10001ms"),
        iec104("groups: [{name: a, allow: 10.0.0.2}, {name: b, allow: [10.0.0.0/8, '::/0']}]"),
        sheet(top="web: {listen: '127.0.0.2:2404'}"),
        sheet("common_address: 255", "online: {ioa: 65535}", iec=iec101("ioa_size: 2, link_address: 254")),
        sheet(iec=iec101("mode: balanced, link_address_size: 0")),
        point("totals", "element: xa, ioa: 1", "element: xa, ioa: 1, common_address: 8"),
        point("setpoints", "element: xa, ioa: 1, access: user", "element: add, ioa: 2"),
        sheet("measurements: [{element: xa, ioa: 2}]", "setpoints: [{element: xa, ioa: 1, readback_ioa: 2}]"),
        measurement(scale("normalized", x0=5, y0=1, y100=-1)),
        second_bus("port: /dev/b, address: A"),
        setpoint("min: 2, max: 2"),
        sheet("online: {ioa: 1}", "totals: [{element: 1.8.0, ioa: 2, every: 1h}]", bus=METER_BUS),
    ],
)
def test_what_is_just_within_the_rules_loads(text):
    assert load(text).devices[0].name == "Run"


def test_the_caret_stands_under_the_fault():
    assert only_problem(sheet("time_tags: devise")).render().splitlines() == [
        "sheet.yaml:7:16: error: time_tags 'devise' is unknown; did you mean 'device'?",
        "     7 |     time_tags: devise",
        "       |                ^",
    ]


def test_a_long_line_is_cut_around_the_fault():
    problem = only_problem(measurement(f"name: {'n' * 150}, group: 99, unit: {'u' * 150}"))
    assert problem.source[problem.caret :].startswith("99, unit")
    assert len(problem.source) < 170


def test_a_mistake_in_a_template_is_reported_once_for_all_its_users():
    text = sheet(
        "totals: &same [{element: xa, ioa: 1, factor: x}]",
        top="  - {name: Two, address: B, common_address: 8, totals: *same}",
    )
    assert only_problem(text).line == 7


def test_faults_of_form_and_of_sense_come_in_one_run():
    text = point(
        "measurements", f"{READ}, ioa: 1, type: x", f"{READ}, ioa: 1", iec="iec104: {listen: '0.0.0.0:1'}"
    )
    assert [problem.line for problem in check_text(text).errors] == [4, 8, 9]
