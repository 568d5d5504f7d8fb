"""The unit, and what builds the bundle. `.ci/bundle` installs a real one."""

import subprocess
import sys
import tomllib
import zipfile

import pytest

from converter.lines.threads import MAX_THREADS
from converter.sheet import state_directory
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import check_text
from tests.support.peers import ROOT
from tools.bundle.wheels import find_missing
from tools.lowest import lowest

UNIT = (ROOT / "tools/dsfg-converter@.service").read_text()
PLAIN_SHEET = """\
version: 1
buses: {station: {port: /dev/ttyS0, address: X}}
iec104: {listen: "127.0.0.1:2404"}
devices: [{name: A, address: A, common_address: 1, online: {ioa: 1}}]
"""


def values(key):
    return " ".join(
        line.partition("=")[2] for line in UNIT.splitlines() if line.startswith(f"{key}=")
    ).split()


def test_usb_drivers_are_loaded_before_devices_are_allowed():
    drivers = {"modprobe@usbserial.service", "modprobe@cdc_acm.service"}
    assert drivers <= set(values("Wants"))
    assert drivers | {"time-sync.target"} <= set(values("After"))


def test_only_the_log_and_errors_reach_the_journal_since_plain_lines_count_as_warnings():
    settings = [values(key) for key in ("SyslogLevel", "StandardOutput", "StandardError")]
    assert settings == [["warning"], ["null"], ["journal"]]


def test_the_unit_has_tasks_for_the_largest_sheet():
    assert int(values("TasksMax")[0]) > 2 * SHEET.keys["buses"].form.most + 2 * MAX_THREADS


def test_the_unit_and_a_shell_find_the_same_state(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    sheet = values("ExecStart")[-1]
    assert values("ExecReload")[1:] == ["reload", sheet]
    assert str(check_text(PLAIN_SHEET, sheet).sheet.state_dir) == f"/var/lib/{values('StateDirectory')[0]}"


def test_the_services_folder_is_used_unless_a_store_lies_beside_the_sheet(tmp_path, monkeypatch):
    def folder(text=PLAIN_SHEET):
        return check_text(text, tmp_path / "north.yaml").sheet.state_dir.relative_to(tmp_path).as_posix()

    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert folder() == "state"
    monkeypatch.setenv("STATE_DIRECTORY", f"{tmp_path}/service:{tmp_path}/other")
    (tmp_path / "state").mkdir()
    assert (folder(), folder(f"{PLAIN_SHEET}state_dir: state")) == ("service", "state")
    (tmp_path / "state" / "events.sqlite").touch()
    monkeypatch.setattr(state_directory, "SERVICE_SHEETS", tmp_path)
    assert folder() == "state"


def test_every_dependency_has_a_lowest_version():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = subprocess.check_output([sys.executable, ROOT / "tools/lowest.py"], text=True).split()
    assert len(pins) == len(dependencies)
    assert lowest("click>=8.4,<9") == "click==8.4"
    with pytest.raises(SystemExit, match="no lowest version"):
        lowest("tzdata")


def test_a_dependency_of_the_stations_python_alone_is_not_forgotten(tmp_path):
    wheel = tmp_path / "one-1.0-py3-none-any.whl"
    needs = ("one", "older>=4; python_version < '3.12'", "extra; extra == 'speed'")
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("one-1.0.dist-info/METADATA", "".join(f"Requires-Dist: {each}\n" for each in needs))
    assert find_missing([wheel], {"python_version": "3.11"}) == {"older>=4"}
    assert find_missing([wheel], {"python_version": "3.13"}) == set()
