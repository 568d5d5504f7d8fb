"""Runs the commands of docs/commissioning.md, with the simulator as the station and c104 as the centre."""

import contextlib
import re
import shlex
import shutil
import urllib.request

from click.testing import CliRunner

from converter.cli import validate
from converter.commissioning import bus_survey
from converter.commissioning.listing import count_points
from converter.sheet.loader import load_sheet
from tests.control.station import await_good
from tests.support.command import call
from tests.support.gateway import GatewayProcess, Site
from tests.support.peers import ROOT
from tests.support.scada import Scada
from tests.support.waiting import free_port

UNKNOWN_STATION = """
devices:
  - {name: Run, address: A, common_address: 1, measurements: [{element: bdde, ioa: 1, every: 1s}]}
"""
NOT_OURS = ("tar xf", "sudo dsfg-converter-*/install.sh", "sudo usermod")


def steps(replacements):
    """Each command, and each addition to the sheet."""
    text = (ROOT / "docs/commissioning.md").read_text("utf-8").replace("\\\n", "")
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    for language, block in re.findall(r"```(sh|yaml)\n(.*?)```", text, re.DOTALL):
        yield from [("yaml", block)] if language == "yaml" else (("sh", line) for line in block.splitlines())


def test_from_an_unknown_bus_to_the_handover(tmp_path, monkeypatch):
    site, page, etc, home = Site(tmp_path, UNKNOWN_STATION), free_port(), tmp_path / "etc", tmp_path / "home"
    etc.mkdir()
    home.mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(bus_survey, "MASTER_PATIENCE", 0.1)  # the simulated master is no device
    site.path = sheet = etc / "north.yaml"
    site.station.device("A").stop_routines()
    site.station.device("A").pin("bdde", "43.305")
    replacements = {
        "--port /dev/ttyUSB0": f"--port {tmp_path / 'bus'} --baud 115200 --ta 500ms",
        "0.0.0.0:2404": f"127.0.0.1:{site.port}",
        "10.20.0.7": "127.0.0.1",
        "127.0.0.1:8080": f"127.0.0.1:{page}",
        "/etc/dsfg-converter": etc,
        "--for 30s": "--for 0.1s",
    }
    said = {}
    with site.station, contextlib.ExitStack() as stack:
        for language, step in steps(replacements):
            words = shlex.split(step) if language == "sh" else []
            if language == "yaml":
                sheet.write_text(sheet.read_text("utf-8") + step, "utf-8")
            elif words[0] == "dsfg-converter":
                said[words[1]] = call(*words[1:], input="y\n" * 1000).stdout
            elif words[0] == "convert-validate":
                assert CliRunner().invoke(validate.command, words[1:]).exit_code == 0
            elif words[:2] == ["sudo", "install"]:
                shutil.copy(*words[-2:])
            elif words[:2] == ["sudo", "systemctl"]:
                stack.enter_context(GatewayProcess(sheet))
                await_good(site)
                centre = Scada(site.port)
                centre.connection.protocol_parameters.receive_window_size = 1  # it acknowledges at once
                stack.enter_context(centre)
            else:
                assert step.startswith(NOT_OURS)
        with urllib.request.urlopen(f"http://127.0.0.1:{page}/status.json") as answer:
            assert f'"total": {count_points(load_sheet(sheet))},' in answer.read().decode()

    assert "43.305 bar" in said["status"] and "43.305" in said["read"]
    assert "added point 1/9900" in said["reload"] and "sent to iec104/default" in said["force"]
    assert (9900, True, 0x20) in [(seen.ioa, seen.value, seen.quality) for seen in centre.seen]
    assert "alle Datenpunkte haben bestanden" in (record := (home / "north-bittest.html").read_text("utf-8"))
    assert "NICHT" not in record and "Protokoll des Bittests: North" in record
    assert "U24001" in (home / "north-handover.html").read_text("utf-8")
    assert site.station.device("A").writes == []
