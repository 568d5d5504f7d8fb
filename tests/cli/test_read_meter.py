"""`dsfg-converter read` in each dialogue, against the simulator."""

from datetime import UTC, datetime, timedelta

import pytest

from converter.sheet.loader import load_sheet
from converter.sim.station import Options, SimulatedStation
from converter.sim.switches import apply_switch
from tests.meters.quick import short_pauses  # noqa: F401
from tests.support.command import call, rows
from tests.support.waiting import free_port

SHEET = """
version: 1
buses:
  modem: {{protocol: iec62056-21, port: "tcp://127.0.0.1:{port}", baud: 9600}}
iec104: {{listen: "127.0.0.1:2404"}}
devices:
  - {{name: Meter, address: "1", common_address: 1, totals: [{{element: 24.3.0, ioa: 1}}]}}
  - name: Converter
    address: "2"
    common_address: 2
    dialogue: lis200
    password: "4711"
    totals: [{{element: "2:300", ioa: 1}}]
"""


@pytest.fixture
def station(tmp_path):
    path = tmp_path / "station.yaml"
    path.write_text(SHEET.format(port=free_port()))
    with SimulatedStation(load_sheet(path), Options(paced=False)) as station:
        yield station


def read(station, *arguments, **options):
    where = ("--protocol", "iec62056-21", "--port", station.buses["modem"].port, "--baud", 9600)
    return call("read", *where, *arguments, "--format", "csv", **options)


def values(result):
    return {row["address"].lstrip("'"): row["value"] for row in rows(result)}


def test_a_named_register_shows_what_a_point_would_get(station):
    for switch in ("Meter:stamped", "Meter:pin.24.3.0=03575.334*m3"):
        apply_switch(station, switch)
    result = read(station, "--device", 1, "24.3.0", "24.3.0[3]")
    assert values(result) == {"24.3.0": "03575.334", "24.3.0[3]": "60"} and rows(result)[0]["unit"] == "m3"


def test_a_meter_that_pushes_is_read_or_else_named_as_such(station):
    apply_switch(station, "Meter:push")
    assert values(read(station, "--dialogue", "push"))["0.0.0"] == "1"
    assert "`dialogue: push`" in read(station, "--device", 1, "--timeout", "1s", code=1).stderr


def test_the_modem_shows_its_values_and_parameters_but_no_secret(station):
    asked = ("--device", "99999999", "--dialogue", "programming", "S65", "S70", "C70")
    result = read(station, *asked, env={"METER_PASSWORD": "00000000"})
    expected = {
        "S65": "-75",
        "S65[2]": "26299",
        "S70.power_returned": "1",
        "C70.master": "MASTER",
        "C70.password": "***",
    }
    assert values(result).items() >= expected.items() and "SECRET" not in result.output


def test_a_volume_converter_shows_its_usual_values(station, tmp_path):
    (tmp_path / "code").write_text("4711\n")
    result = read(station, "--device", 2, "--dialogue", "lis200", "--password-file", tmp_path / "code")
    assert values(result).items() >= {("1:180", "2"), ("1:100", "13;16")} and len(rows(result)) == 16
    assert not station.buses["modem"].meters[1].faults.lock_open


def test_an_archive_is_read_by_time_and_a_wrong_crc_is_named(station, tmp_path):
    apply_switch(station, "Converter:bad-row=24")
    since = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=30)
    span = ("--since", since.isoformat(), "--until", (since + timedelta(hours=23)).isoformat())
    asked = ("--sheet", tmp_path / "station.yaml", "--device", "Converter", "--archive", 3, *span)
    result = call("read", *asked, "--format", "csv", code=1)
    volumes = [row for row in rows(result) if row["address"].lstrip("'") == "2:300"]
    assert [row["time"] for row in volumes] == [(since + timedelta(hours=n)).isoformat() for n in range(24)]
    assert [row["crc_check"] for row in volumes].count("wrong") == 1 and volumes[0]["unit"] == "m3"
    assert "a wrong CRC in 1 entries" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--dialogue programming", "name the codes"),
        ("--dialogue programming --archive 3", "only with the dialogue lis200"),
        ("--dialogue lis200 --archive caafd", "the archive's number"),
        ("--dialogue lis200 --archive 3 --from 1 --until 2026-01-01", "not both"),
        ("--dialogue lis200 --archive 3 --from 2 --to 1", "must not come after"),
        ("--lock maker", "only with the dialogue lis200"),
        ("--max-baud 300 --baud 9600", "cannot be lower"),
        ("--framing 8N1 --parity port", "does not go with --framing"),
    ],
)
def test_a_bad_call_is_explained(arguments, cause, tmp_path):
    where = ("--protocol", "iec62056-21", "--port", tmp_path / "none")
    assert cause in call("read", *where, *arguments.split(), code=2).stderr
