import contextlib
import fcntl
import os
import re
import shlex
import signal
import socket
import struct
import subprocess
import termios
import urllib.request

from tests.support.demo import FROM_CHECKOUT, hint, points, running_demo
from tests.support.peers import ROOT
from tests.support.waiting import free_port, wait_for


def test_points_of_every_kind_are_good_and_move_and_the_hints_work(tmp_path):
    def follow(name):
        return subprocess.check_output(shlex.split(hint(demo, name)), cwd=ROOT, text=True, timeout=60)

    with running_demo(tmp_path) as demo:
        assert "confirmed 2.5" in follow("Set-point")
        assert len(follow("Archive").splitlines()) == 1 + 11
        with urllib.request.urlopen(f"{hint(demo, 'Status page')}healthz") as health:
            assert health.readline() == b"ok\n"
        # An indication, three types of measurement, a total, an event, a read-back, an analysis, archives.
        moving = [f"1/{ioa}" for ioa in (102, 110, 112, 113, 120, 130, 150, 310, 411, 431)]
        wait_for(lambda: all(len(points(demo)[address]) > 1 for address in moving))
        assert all(line.endswith(" (good)") for lines in points(demo).values() for line in lines)


def test_a_terminal_of_80_by_24_gets_a_live_table_and_its_cursor_back():
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    environment = {key: text for key, text in os.environ.items() if key not in ("COLUMNS", "LINES")}
    call = [*FROM_CHECKOUT, "demo", "--port", str(free_port())]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    process = subprocess.Popen(call, cwd=ROOT, env=environment | {"TERM": "xterm"}, **streams)
    os.close(terminal)
    shown = b""
    try:
        while b"35 of 35 points good" not in shown:
            shown += os.read(screen, 65536)
        process.send_signal(signal.SIGTERM)
        with contextlib.suppress(OSError):
            while data := os.read(screen, 65536):
                shown += data
        assert process.wait(30) == 0
    finally:
        process.kill()
        os.close(screen)
    last_frame = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode().rpartition("\x1b[2K")[2])
    assert re.search(r"112 Pressure +4[123](\.\d+)? bar", last_frame) and "Recorder" in last_frame
    assert max(map(len, last_frame.splitlines())) <= 80 and len(last_frame.splitlines()) < 24
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def run_demo(*arguments):
    call = [*FROM_CHECKOUT, "demo", *map(str, arguments)]
    return subprocess.run(call, cwd=ROOT, capture_output=True, text=True, timeout=60)


def test_it_ends_by_itself_after_its_duration():
    result = run_demo("--port", free_port(), "--duration", "0.1")
    assert (result.returncode, result.stderr, "Status page: http://127.0.0.1:" in result.stdout) == (
        0,
        "",
        True,
    )


def test_a_port_that_is_taken_is_named_with_the_remedy():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run_demo("--port", port)
    assert result.returncode == 1
    assert re.fullmatch(
        rf"Error: cannot listen .*:{port}: .*choose another port with --port\n", result.stderr
    )
