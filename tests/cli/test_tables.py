import errno
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from converter.cli.main import main
from converter.sheet.loader import load_sheet
from converter.tables.importing import importer

SHEET = """
version: 1
buses: {hall: {port: /dev/ttyS4, address: W}}
iec104: {listen: "127.0.0.1:2404"}
devices:
  - name: Run
    address: A
    common_address: 5
    access_codes: ["0815"]
    totals: [{name: "=A1", element: baaa, ioa: 1, factor: 0.5}]
"""
LIST = "address;list;element;ioa;threshold\nA;measurements;bdde;1;1.234\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text(SHEET)
    Path("list.csv").write_text(LIST)


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize("table", ["t.csv", "t.XLSX"])
def test_export_and_import_give_an_equal_sheet(table):
    exported = run(f"export a.yaml -o {table}")
    assert exported.exit_code == 0
    assert "access_codes[1] of Run" in exported.stderr and "--base a.yaml" in exported.stderr
    assert run(f"import {table} -o b.yaml --base a.yaml").stdout == "Wrote 1 point(s) to b.yaml.\n"
    assert load_sheet("b.yaml") == load_sheet("a.yaml")
    assert Path("b.yaml").stat().st_mode & 0o077 == 0


def test_the_options_reach_the_sheet():
    options = (
        "--port /dev/ttyS9 --address 4 --listen 0.0.0.0:2405 --allow 10.0.0.0/8 --every 90 --decimal comma"
    )
    assert run(f"import list.csv -o b.yaml {options}").exit_code == 0
    sheet = load_sheet("b.yaml")
    point, bus = sheet.devices[0].measurements[0], sheet.buses["station"]
    assert (bus.line.port, bus.address, point.every, point.threshold) == ("/dev/ttyS9", "D", 90, 1234)
    assert str(sheet.iec104.groups[0].allow[0]) == "10.0.0.0/8"


def test_an_import_with_errors_writes_nothing_even_when_forced():
    result = run("import list.csv -o a.yaml --force")
    assert result.exit_code == 1
    assert result.stderr.startswith("list.csv, row 2, column E (threshold): error: '1.234' is 1234 with")
    assert Path("a.yaml").read_text() == SHEET


@pytest.mark.parametrize(
    ("line", "output"), [("import list.csv --decimal point", "a.yaml"), ("export a.yaml", "list.csv")]
)
def test_a_file_is_replaced_only_when_asked_and_only_whole(line, output, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path(output).chmod(0o640)
    before = Path(output).read_bytes()
    refused = run(f"{line} -o {output}")
    assert (refused.exit_code, "--force" in refused.stderr) == (1, True)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in run(f"{line} -o {output} --force").stderr
    assert (Path(output).read_bytes(), sorted(os.listdir())) == (before, ["a.yaml", "list.csv"])
    assert run(f"{line} -o {output} --force").exit_code == 0
    assert Path(output).read_bytes() != before
    assert Path(output).stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("export a.yaml -o t.xls", 2, ".xlsx or .csv"),
        ("export list.csv -o t.csv", 1, "not a valid sheet"),
        ("export a.yaml -o no/t.csv", 1, "cannot write no/t.csv"),
        ("import list.csv -o list.csv --force", 2, "ends in .yaml"),
        ("import missing.csv -o b.yaml", 2, "does not exist"),
        ("import list.csv -o b.yaml --base list.csv", 1, "not a valid sheet"),
        ("import a.yaml -o b.yaml", 1, "no table found"),
        ("import list.csv -o b.yaml --port COM3", 2, "Windows name"),
    ],
)
def test_a_mistake_gets_a_message(line, code, message):
    result = run(line)
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_headings_and_octets_can_be_told():
    Path("odd.csv").write_text("address;Form;element;ioa\nA;35;bdde;0.10.1\n")
    assert run("import odd.csv -o b.yaml --column Form=ti --octets high-first").exit_code == 0
    point = load_sheet("b.yaml").devices[0].measurements[0]
    assert (point.type.value, point.ioa) == ("scaled", 0x0A01)
    assert "did you mean 'every'" in run("import odd.csv -o c.yaml --column Form=evry").stderr


def test_an_import_prints_its_changes_and_counts_as_the_validator_does():
    Path("a.yaml").write_text(SHEET + "    online: {ioa: 9}\n")
    assert run("export a.yaml -o t.csv").stdout.startswith("Wrote 2 point(s) to t.csv. 1 of them, such as")
    lines = run("import list.csv --decimal point --base a.yaml -o b.yaml").stdout.splitlines()
    assert lines[:2] == [
        "added: measurement (bdde of 'Run' at 5/1)",
        "removed: total '=A1' (baaa of 'Run' at 5/1)",
    ]
    assert lines[2].startswith("Wrote 2 point(s) to b.yaml.")


def test_proposals_take_the_place_of_the_sheet_and_are_replaced_only_by_name():
    Path("open.csv").write_text("Name;TI;IOA\nNormvolumen;37;7\n")
    line = "import open.csv --base a.yaml -o b.yaml --force"
    result = run(line)
    assert (result.exit_code, Path("b.yaml").exists()) == (1, False)
    assert "dsfg-converter import b-proposals.xlsx --base a.yaml -o b.yaml" in result.stderr
    Path("b-proposals.xlsx").write_text("half done")
    assert "b-proposals.xlsx exists" in run(line).stderr
    assert Path("b-proposals.xlsx").read_text() == "half done"
    run(f"{line} --proposals b-proposals.xlsx")
    assert Path("b-proposals.xlsx").read_bytes().startswith(b"PK")


def test_too_little_memory_gets_a_message(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(importer, "read_tables", exhausted)
    assert "not enough memory" in run("import list.csv -o b.yaml").stderr
