import contextlib
import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from converter.cli.simulate import command
from converter.lines.parity import add_parity
from converter.lines.pty import Pty
from tests.sim.peer import Peer, wire
from tests.support.peers import ROOT
from tests.support.waiting import wait_for

SHEET = """\
version: 1
buses:
  station: {port: %s, address: X, timers: {ta: 2s}}
iec104: {listen: "127.0.0.1:2404"}
devices:
  - {name: Run 1, address: A, common_address: 1, online: {ioa: 1}}
"""
READ = "|255|1|1|1|X|A|J|M|1|bba"


def write_sheet(directory, port):
    path = directory / "station.yaml"
    path.write_text(SHEET % port)
    return str(path)


@contextlib.contextmanager
def simulate(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    call = [sys.executable, "-m", "converter", "simulate", *arguments]
    with subprocess.Popen(call, cwd=ROOT, text=True, bufsize=1, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_it_makes_the_pty_obeys_typed_faults_and_tidies_up(tmp_path):
    port = tmp_path / "bus"
    with simulate(write_sheet(tmp_path, port), "--unpaced", "--fault", "A:pin.bba=7.5") as process:
        assert process.stdout.readline() == f"Simulating bus station on {port}: Run 1 (A)\n"
        process.stdout.readline()
        with Peer(str(port)) as peer:
            assert peer.ask("A", READ) == wire("|255|1|1|1|A|R|N|M|1|bba|7.5")
            process.stdin.write("A:nonsense\nRun 1:refuse=bba")
            process.stdin.close()
            assert "there is no fault 'nonsense'" in process.stderr.readline()
            assert process.stdout.readline() == "Done: Run 1:refuse=bba\n"
            assert peer.ask("A", READ) == wire("|255|1|1|1|A|R|N|A|1|#")
        process.send_signal(signal.SIGTERM)
        assert (process.wait(30), process.stderr.read(), port.is_symlink()) == (0, "", False)


def test_it_fails_where_the_second_adapter_hears_a_master(tmp_path):
    with (
        contextlib.closing(Pty()) as cable,
        simulate(write_sheet(tmp_path, "/dev/ttyUSB0"), "--port", cable.path) as process,
    ):
        wait_for(lambda: os.write(cable.descriptor, add_parity(b"\x04a\x05")) and process.poll() is not None)
        assert process.returncode == 1 and "another bus master is heard" in process.stderr.read()
        with pytest.raises(BlockingIOError):
            os.read(cable.descriptor, 1)


@pytest.mark.parametrize(
    ("port", "arguments", "code", "cause"),
    [
        ("/dev/ttyUSB0", [], 1, "name a second adapter"),
        ("[", [], 1, "station.yaml:3:"),
        ("bus", ["--fault", "A:ded"], 2, "no fault 'ded'"),
        ("bus", ["--port", "other=adapter"], 2, "the buses are station"),
    ],
)
def test_a_mistake_is_named(tmp_path, port, arguments, code, cause):
    result = CliRunner().invoke(command, [write_sheet(tmp_path, port), *arguments])
    assert (result.exit_code, cause in result.output) == (code, True), result.output
