"""Archives for people: workbooks, German CSV, and a group as one row for each time."""

import asyncio
import json
from datetime import datetime

import click
import pytest
from click.testing import CliRunner
from python_calamine import CalamineWorkbook

from converter.cli.output import choose_output, output_options
from converter.cli.query import choose_query, query_options, report_of
from converter.commissioning.query import Gathered
from tests.support.asked_device import AskedDevice

NAMES = {"caad": "2", "caafa": "Z{hler", "caaff": "m3", "caaha": "=p", "caahf": "bar"}
GROUP = (
    "R|N|O|5|caafd|12345678901234567|6B260F50|1|0^caahd|43.305|6B260F50|1|0^caakd|1E5|6B260F50|1"
    "^caafd|+17|6B261D60|+2|+2^caahd|-.5E-2|6B261D61|2|0"
)


def read(*arguments, script=(None, GROUP), values=NAMES, code=0):
    """The options and the output of `read`, on a device that needs no bus."""
    device = AskedDevice(values)
    device.script = list(script)

    @click.command()
    @query_options()
    @output_options()
    def command(**given):
        query, output, gathered = choose_query(given, None), choose_output(given), Gathered()
        asyncio.run(query.run(device, gathered))
        output.show(report_of(query, gathered, output.format))

    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    result.asked = device.asked
    return result


REMARKS = "caafd: substitute value, caahd: recorded at 2026-12-19T06:00:01, caakd: missing"


def test_german_csv_has_a_row_for_each_time():
    assert read("--archive", "caa", "--decimal", "comma").stdout_bytes.decode() == (
        "\ufefforder;time;caafd Zähler (m3);caahd =p (bar);caakd;remarks\r\n"
        "1;19.12.2026 05:00:00;'12345678901234567;43,305;'1E5;\r\n"
        f"2;19.12.2026 06:00:00;17;-0,005;;{REMARKS}\r\n"
    )


def test_a_workbook_has_real_numbers_and_times_as_another_reader_sees_it(tmp_path):
    result = read("--archive", "caa", "-o", tmp_path / "Dezember.XLSX")
    assert result.stdout == ""
    with open(tmp_path / "Dezember.XLSX", "rb") as file:
        header, first, second = CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()
    assert header[2] == "caafd Zähler (m3)"
    assert first == [1, datetime.fromisoformat("2026-12-19 05:00"), "'12345678901234567", 43.305, "1E5", ""]
    assert second[2:] == [17, -0.005, "", REMARKS]


def test_json_keeps_an_object_for_each_entry_of_a_group():
    entries = json.loads(read("--archive", "caa", "--format", "json").stdout)
    assert [(entry["address"], entry["order"], entry["status"]) for entry in entries[2:4]] == [
        ("caakd", "1", None),
        ("caafd", "2", "2"),
    ]


@pytest.mark.parametrize("text", ["=1+1", "0815", "1.2.3", "-1+cmd"])
def test_a_text_stays_one_in_a_workbook_and_in_german_csv(tmp_path, text):
    read("abc", "-o", tmp_path / "a.xlsx", script=(), values={"abc": text})
    row = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()[1]
    assert (row[1], row[-1]) == (text, "Serial number")
    assert "\nabc;'" in read("abc", "--decimal", "comma", script=(), values={"abc": text}).stdout


@pytest.mark.parametrize(
    ("typed", "sent"),
    [("19.12.2026", "6B25C900"), ("19.12.26 6:00", "6B261D60"), ("1. 2. 2026, 06:00:30", "697EEBFE")],
)
def test_dates_are_typed_as_germans_write_them(typed, sent):
    assert read("--archive", "caafd", "--since", typed, script=()).asked[1].startswith(f"Z caafd||{sent}^")


def test_it_asks_only_up_to_the_last_order_number_and_a_lost_entry_fails_the_command():
    bad = "R|N|O|2|caafd|1|6B260F50|1^caafd|26B261D60|2|0"
    result = read("--archive", "caafd", "--format", "csv", script=(None, bad, bad), code=1)
    assert result.asked == ["M caad", *["O caafd|||1^caafd|||2"] * 2]
    assert len(result.stdout.splitlines()) == 2 and "malformed" in result.stderr


def test_an_archive_that_ends_before_its_last_order_number_fails_the_command():
    script = ("R|N|M|1|caad|9", "U|N|O|1|caafd|1|6B261EE0|1", "U|N|O|0")
    assert "left out the order numbers 2..9" in read("--archive", "caafd", script=script, code=1).stderr


def test_a_range_hides_secrets_and_leaves_a_stations_address_alone():
    values = {"caafa": "]bergabe", "caafb": "]", "caafe": "4711"}
    lines = read("--range", "c", "d", "--format", "csv", script=(), values=values).stdout.splitlines()
    assert [line.split(",")[1] for line in lines[1:]] == ["Übergabe", "]", "***"]


def test_a_file_is_checked_before_the_reading_and_replaced_only_when_asked(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("mine")
    refused = read("caad", "-o", path, code=2)
    assert "--force" in refused.stderr and (refused.asked, path.read_text()) == ([], "mine")
    read("caad", "-o", path, "--force")
    assert path.read_text().splitlines()[1] == "caad,2,,,,,"
    assert "goes with --format csv" in read("caad", "--decimal", "comma", "--format", "json", code=2).stderr


@pytest.mark.parametrize(
    ("typed", "sent"),
    [("19.12.2026", "6B271A7F"), ("19.12.2026 0:00", "6B25C900"), ("2026-12-19", "6B25C900")],
)
def test_until_a_bare_german_date_includes_that_day(typed, sent):
    asked = read("--archive", "caafd", "--since", "19.12.2026", "--until", typed, script=()).asked
    assert asked[1] == f"Z caafd||6B25C900^caafd||{sent}||1"


def test_a_secret_shows_only_when_it_is_asked_for_by_name():
    script = ["R|N|M|2|caafa|Vn^caafe|4711"]
    assert "caafe,***," in read("caaf", "--format", "csv", script=script).stdout
    assert "caafe,4711," in read("caafe", "--format", "csv", script=(), values={"caafe": "4711"}).stdout
    script = [None, "R|N|O|2|caafd|5|6B260F50|2^caafe|4711|6B260F50|2"]
    assert "4711" not in read("--archive", "caa", script=script).stdout


def test_a_software_version_is_no_number(tmp_path):
    values = {"abe": "1.10", "bdde": "1.10"}
    read("abe", "bdde", "-o", tmp_path / "a.xlsx", script=(), values=values)
    cells = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    assert [row[1] for row in cells[1:]] == ["1.10", 1.1]
    assert "\nabe;'1.10;" in read("abe", "--decimal", "comma", script=(), values=values).stdout
