"""`point-test` as a process, with a bare client as the control centre; and the papers."""

import contextlib
import re
import signal
import subprocess
import sys
from html import unescape

import openpyxl
import pytest

from converter.commissioning.listing import list_points
from converter.commissioning.point_test import dialogue
from converter.commissioning.point_test.session import Session
from converter.control.messages import ControlError
from converter.sheet.loader import load_sheet
from tests.control.station import audit, drained_centre, edit, status, still_site
from tests.support.command import call
from tests.support.objects import IV, SB, setpoint
from tests.support.waiting import wait_for

REFUSED = 0x47


class Engineer:
    def __init__(self, sheet, record):
        command = [sys.executable, "-m", "converter", "point-test", sheet, "-o", record]
        # A test run in the background ignores Ctrl-C, and a child would inherit that.
        former = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        signal.signal(signal.SIGINT, former)

    def read(self, words):
        text = b""
        while not text.endswith(words.encode()):
            text += (octet := self.process.stdout.read(1))
            assert octet, text
        return text.decode()

    def answer(self, line):
        self.process.stdin.write(f"{line}\n".encode())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()


def table_rows(path):
    rows = re.findall(r"<tr>(.*?)</tr>", path.read_text("utf-8"), re.DOTALL)
    return [[unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t", row, re.DOTALL)] for row in rows]


def by_ioa(path):
    return {int(row[1]): row for row in table_rows(path) if row[0] == "1"}


def test_it_needs_a_control_centre(site, tmp_path):
    assert "nobody to test with" in call("point-test", site.path, "-o", tmp_path / "r.html", code=1).stderr


def test_a_test_is_interrupted_resumed_and_recorded(site, tmp_path):
    record = tmp_path / "record.html"
    with drained_centre(site) as centre:

        def look(engineer, ioa, value, quality, answer):
            centre.expect(ioa=ioa, value=value, quality=quality)
            engineer.read("[q]uit: ")
            engineer.answer(answer)

        with Engineer(site.path, record) as engineer:
            look(engineer, 1, 1, SB, "y")
            look(engineer, 1, 0, SB, "ja")
            look(engineer, 2, 2.25, SB, "n")
            engineer.read("What was wrong? ")
            engineer.answer("zeigt <2,25> als Druck an")
            engineer.read("[q]uit: ")
            assert "running already" in call("point-test", site.path, "-o", record, code=1).stderr
            engineer.process.send_signal(signal.SIGINT)
            centre.expect(ioa=3, value=860, quality=0)
            assert "1 passed, 1 failed, 5 not tested" in engineer.read("The record is in")
            assert engineer.process.wait() == 1
        assert by_ioa(record)[2][9::3] == ["failed", "zeigt <2,25> als Druck an"]

        with Engineer(site.path, record) as engineer:
            look(engineer, 2, 2.25, SB, "y")
            look(engineer, 3, 230, SB, "y")
            look(engineer, 3, 830, SB, "y")
            look(engineer, 4, 1234004, IV, "y")
            engineer.read("[q]uit: ")
            centre.send(setpoint(6, 11.5))  # to the wrong address, which is not under test yet
            centre.expect(ioa=6, cause=REFUSED)
            engineer.read("ANOTHER set-point, 1/6")
            centre.send(setpoint(5, 2.5))
            centre.expect(ioa=5, cause=REFUSED)
            engineer.read("Received execute 2.5 = 1.25 mol% (type 50)")
            engineer.answer("y")
            engineer.read("[q]uit: ")
            for wrong in (setpoint(6, float("nan")), setpoint(6, 11, type_id=49)):
                centre.send(wrong)
                shown = engineer.read("would FAIL")
            assert "execute (wrong type) (type 49)" in shown
            engineer.answer("y")
            engineer.read("1/300 (octets 44,1,0)")
            engineer.read("[q]uit: ")
            centre.expect(ioa=300, value=300.25)
            assert "point test" in status(site)["notes"][-2]
            engineer.process.kill()
        assert centre.expect(ioa=300).value == 8.5
        assert site.station.device("A").writes == []
        wait_for(lambda: audit(site).count("ended the point test") == 2)
        centre.send(setpoint(5, 2.5))
        centre.expect(ioa=5, cause=7)

    call("point-test", site.path, "-o", record, "--record-only", "--language", "de", code=1)
    rows = by_ioa(record)
    assert [row[9] for row in rows.values()] == [*["bestanden"] * 5, "nicht bestanden", "nicht geprüft"]
    assert rows[3][6:9] == [
        "11,5 bar (gesendet als 230) [SB]\n41,5 bar (gesendet als 830) [SB]",
        "iec104/default\niec104/default",
        "ja\nja",
    ]
    assert rows[5][6] == "Ausführung 2,5 = 1,25 mol% (TK 50), abgewiesen"
    assert ["Leitstelle", "", "", ""] in table_rows(record)


def test_a_test_command_that_comes_after_the_test_broke_off_is_not_written(site, tmp_path):
    writes = list(site.station.device("A").writes)
    with drained_centre(site) as centre:
        answer = call("point-test", site.path, "-o", tmp_path / "r.html", "--point", "1/5", input="", code=1)
        assert "refused for another 5 min" in answer.stdout
        wait_for(lambda: "a test command may still come" in status(site)["notes"][-1])
        call("reload", site.path)
        centre.send(setpoint(5, 3.5))
        assert centre.expect(ioa=5, type=50).cause == REFUSED and site.station.device("A").writes == writes
        assert "late test command is over" in call("force", site.path, "--release").stdout
        centre.send(setpoint(5, 3.5))
        assert centre.expect(ioa=5, type=50).cause == 7


def test_a_yes_without_an_acknowledgement_is_no_pass_and_a_changed_point_is_tested_anew(
    site, tmp_path, monkeypatch
):
    monkeypatch.setattr(dialogue, "ACKNOWLEDGEMENT_WAIT", 0.1)
    monkeypatch.setattr(dialogue, "SENDING_TIME", 0.1)
    record = tmp_path / "record.html"
    with drained_centre(site) as centre:
        call(
            "point-test", site.path, "-o", record, "--restart", "--point", "1/300", input="what\ny\n", code=1
        )
        assert [row[9] for row in by_ioa(record).values()] == [*["not tested"] * 6, "not acknowledged"]
        centre.expect(ioa=300, value=300.25)
    edit(site, "name: Temperature,", "name: Temperature, unit: K,")
    assert "`reload` first" in call("point-test", site.path, "-o", record, "--record-only", code=1).stderr
    call("reload", site.path)
    call("point-test", site.path, "-o", record, "--record-only", code=1)
    assert by_ioa(record)[300][9] == "not tested"


def test_the_handover_lists_every_point_the_link_and_the_nameplates(site, tmp_path):
    page, book = tmp_path / "handover.html", tmp_path / "handover.xlsx"
    call("report", site.path, "-o", page)
    rows = table_rows(page)
    assert ["Listens on", f"127.0.0.1:{site.port}"] in rows and ["t1", "15s"] in rows
    assert ["Run 1", "station", "A", "1", "=Works & <Sons>"] in [row[:5] for row in rows]
    assert list(by_ioa(page)) == [point.ioa for point in list_points(load_sheet(site.path))]
    assert by_ioa(page)[3][2:11] == [
        *("3, 0, 0", "35", "11", "measurement", "Run 1", "bdde", "Pressure", "bar", "0 … 50 → 0 … 1000")
    ]
    assert not re.search("<b>|<Sons>|secret", page.read_text("utf-8"))

    call("report", site.path, "-o", book, "--language", "de")
    workbook = openpyxl.load_workbook(book)
    assert [cell.value for cell in workbook["Datenpunkte"][8][:6]] == [1, 300, "44, 1, 0", 36, 13, "Messwert"]
    assert (workbook["Geräte"]["E2"].value, workbook["Geräte"]["E2"].data_type) == ("=Works & <Sons>", "s")
    assert "--force" in call("report", site.path, "-o", book, code=1).stderr


def test_without_a_gateway_the_handover_says_what_it_lacks(tmp_path):
    sheet, page = still_site(tmp_path).path, tmp_path / "handover.html"
    group = "  groups: [{name: main, allow: [10.0.0.1]}, {name: files, allow: [10.0.0.2], tunnel_only: true}]"
    sheet.write_text(sheet.read_text().replace("iec104:", f"iec104:\n{group}"))
    assert "no gateway is running" in call("report", sheet, "-o", page).stderr
    assert ["Redundancy group", "files: 10.0.0.2/32 (only the file tunnel, no events)"] in table_rows(page)
    assert ["Nameplates", "not read, because the gateway was not running"] in table_rows(page)


@pytest.mark.parametrize(("name", "code"), [("handover.pdf", 2), ("no/folder.html", 1), ("other.html", 1)])
def test_an_unfit_output_is_refused(tmp_path, name, code):
    (tmp_path / "other.html").write_text("someone's work")
    call("report", still_site(tmp_path).path, "-o", tmp_path / name, code=code)
    assert (tmp_path / "other.html").read_text() == "someone's work"


def test_the_engineer_hears_at_once_that_the_gateway_has_ended_the_test(site):
    """This ends the gateway of this file, so it comes last."""
    told = []
    with contextlib.closing(Session(site.path, False, told.append)) as session:
        assert site.gateway.stop() == 0
        wait_for(lambda: any("THE TEST IS OVER" in line for line in told))
        with pytest.raises(ControlError, match="has stopped"):
            session.release()
