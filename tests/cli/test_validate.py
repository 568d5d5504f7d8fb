import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from converter.cli.validate import command
from tests.sheet.samples import measurement, sheet
from tests.support.peers import ROOT, shared_file

STATION = ROOT / "mappings" / "station.yaml"


@pytest.fixture(autouse=True)
def _sheets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("good.yaml").write_text(measurement("name: Flow"))
    Path("bad.yaml").write_text(sheet("time_tags: devise"))
    Path("doubtful.yaml").write_text(measurement("type: normalized"))


def validate(*arguments):
    return CliRunner().invoke(command, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("good.yaml", 0),
        ("good.yaml --strict", 0),
        ("doubtful.yaml", 0),
        ("doubtful.yaml --strict", 1),
        ("doubtful.yaml --strict --format json", 1),
        ("bad.yaml good.yaml", 1),
        ("", 2),
        ("missing.yaml", 2),
        (".", 2),
        ("good.yaml --format xml", 2),
    ],
)
def test_the_exit_status_tells_valid_from_invalid_from_a_bad_call(arguments, status):
    assert validate(*arguments.split()).exit_code == status


def test_every_sheet_gets_its_messages_and_a_verdict():
    assert validate("bad.yaml", "good.yaml").output.splitlines() == [
        "bad.yaml:7:16: error: time_tags 'devise' is unknown; did you mean 'device'?",
        "     7 |     time_tags: devise",
        "       |                ^",
        "bad.yaml: invalid (1 error)",
        "good.yaml: valid (1 device, 1 point, bus 'main' about 3% loaded)",
    ]


def test_our_examples_pass_strictly():
    assert validate("--strict", STATION, ROOT / "mappings" / "iec101.yaml").exit_code == 0


def test_the_transfer_station_passes_strictly():
    assert validate("--strict", shared_file("sheets/station.yaml")).exit_code == 0


def test_json_is_one_object_with_all_sheets():
    report = json.loads(validate("--format", "json", "--points", "bad.yaml", "good.yaml").stdout)
    bad, good = report["sheets"]
    assert (report["version"], report["valid"], bad["valid"], good["valid"]) == (1, False, False, True)
    assert bad["problems"] == [
        {
            "file": "bad.yaml",
            "line": 7,
            "column": 16,
            "severity": "error",
            "message": "time_tags 'devise' is unknown; did you mean 'device'?",
            "path": ["devices", 0, "time_tags"],
            "source": "    time_tags: devise",
        }
    ]
    assert good["points"] == [
        {
            "common_address": 7,
            "ioa": 1,
            "kind": "measurement",
            "type_ids": [36],
            "bus": "main",
            "device": "Run",
            "address": "A",
            "element": "bba",
            "name": "Flow",
            "unit": "",
            "details": {"type": "float", "threshold": "0", "every": "5s"},
        }
    ]


def test_points_lists_every_address_that_a_control_centre_will_meet():
    rows = [" ".join(line.split()) for line in validate("--points", STATION).output.splitlines()]
    assert [row.partition(" Run 1")[0] for row in rows if row.startswith("101 ")] == [
        "101 1 1,0,0 30 online",
        "101 100 100,0,0 30 indication",
        "101 200 200,0,0 36 measurement",
        "101 201 201,0,0 36 measurement",
        "101 202 202,0,0 35 measurement",
        "101 300 44,1,0 37 total",
        "101 301 45,1,0 37 total",
        "101 400 144,1,0 35 event",
        "101 500 244,1,0 50/63 setpoint",
        "101 550 38,2,0 36 readback",
        "101 900 132,3,0 120-126 tunnel",
        "101 901 133,3,0 120-126 attention",
    ]
    assert rows[5].endswith(
        "bdfe Gas temperature °C type scaled, scale -30..70 -> -300..700, threshold 0, every 30s"
    )


@pytest.mark.parametrize("output_format", ["text", "json"])
def test_no_output_holds_a_secret(output_format):
    Path("a.yaml").write_text(
        sheet("access_codes: [Zq7xW]", "setpoints: [{element: xa, ioa: 1, access: user}]")
    )
    Path("b.yaml").write_text(sheet(device="name: R, address: 99, access_codes: [Zq7xW], common_address: 1"))
    output = validate("--points", "--format", output_format, "a.yaml", "b.yaml").output
    assert "access_codes: ***" in output
    assert "Zq7xW" not in output


def test_schema_prints_the_shipped_file():
    assert validate("--schema").stdout == (ROOT / "converter" / "sheet" / "schema.json").read_text()


def test_a_console_without_a_character_gets_escapes_and_nothing_heavy_is_imported():
    program = (
        "import atexit, sys; from converter.cli.validate import command;"
        "atexit.register(lambda: print({'asyncio', 'serial', 'jsonschema', 'rich'} & {*sys.modules}));"
        "command()"
    )
    environment = os.environ | {"PYTHONIOENCODING": "iso8859-5", "PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, "-c", program, "--points", STATION], env=environment, capture_output=True, check=True
    )
    assert rb"m\xb3/h" in result.stdout
    assert result.stdout.endswith(b"set()\n")
