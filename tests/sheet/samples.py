"""Small valid sheets with room for the part under test."""

from converter.sheet.loader import check_text

METER_BUS = "port: /dev/ttyS0, protocol: iec62056-21"
REMOTE_BUS = "port: 'tcp://127.0.0.1:8000', protocol: dsfg-b"


def sheet(
    *device_lines,
    bus="port: /dev/ttyS0, address: X",
    device="name: Run, address: A, common_address: 7",
    iec="iec104: {listen: '127.0.0.1:2404'}",
    top="",
):
    """The bus is in line 3, `iec` in line 4 and the device in line 6; `device_lines` follow from line 7."""
    lines = ["version: 1", "buses:", f"  main: {{{bus}}}", iec, "devices:", f"  - <<: {{{device}}}"]
    return "\n".join([*lines, *(f"    {line}" for line in device_lines), top, ""])


def point(list_name, *keys, **parts):
    return sheet(f"{list_name}:", *(f"  - {{{one}}}" for one in keys), **parts)


def measurement(keys, **parts):
    return point("measurements", f"element: bba, ioa: 1, every: 5s, {keys}", **parts)


def setpoint(keys, **parts):
    return point("setpoints", f"element: bckba, ioa: 1, {keys}", **parts)


def iec104(keys):
    return sheet(iec=f"iec104: {{listen: '127.0.0.1:2404', {keys}}}")


def iec101(keys):
    return f"iec101: {{port: /dev/ttyS1, {keys}}}"


def load(text, path="sheet.yaml"):
    checked = check_text(text, path)
    assert [str(problem) for problem in checked.problems] == []
    return checked.sheet


def only_problem(text, severity="error", **options):
    checked = check_text(text, **options)
    assert [problem.severity for problem in checked.problems] == [severity], [*map(str, checked.problems)]
    assert (checked.sheet is None) == (severity == "error")
    return checked.problems[0]
