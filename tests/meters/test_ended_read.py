"""`read` as a process that is ended while it has a lock open."""

import contextlib
import signal
import subprocess
import sys

from converter.sheet.loader import load_sheet
from converter.sim.station import Options, SimulatedStation
from tests.support.waiting import free_port, wait_for

SHEET = """
version: 1
buses:
  modem: {{protocol: iec62056-21, baud: 9600, {port}}}
iec104: {{listen: "127.0.0.1:2404"}}
devices:
  - {{name: EK, common_address: 1, dialogue: lis200, password: "47", totals: [{{element: "2:300", ioa: 1}}]}}
"""
PORTS = {
    signal.SIGTERM: 'port: "ipt://127.0.0.1:{}/4711", ipt: {{account: gateway, password: sesame}}',
    signal.SIGHUP: 'port: "tcp://127.0.0.1:{}"',
}


def test_the_lock_is_closed_after_a_kill_or_a_lost_terminal(tmp_path):
    with contextlib.ExitStack() as stack:
        running = []
        for number, port in PORTS.items():
            path = tmp_path / f"{number}.yaml"
            path.write_text(SHEET.format(port=port.format(free_port())))
            station = stack.enter_context(SimulatedStation(load_sheet(path), Options(paced=False)))
            command = [sys.executable, "-m", "converter", "read", "--sheet", path]
            process = subprocess.Popen(
                [*command, *(f"9:{n}" for n in range(300, 999))], stderr=subprocess.PIPE, text=True
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            running.append((number, process, station.buses["modem"].meters[0]))
        for number, process, meter in running:
            wait_for(lambda meter=meter: meter.faults.lock_open)
            process.send_signal(number)
        for _, process, meter in running:
            assert (process.communicate(timeout=20)[1], process.returncode) == ("Error: interrupted\n", 1)
            assert meter.writes == ["W1 4:171.0(47)", "W1 4:170.0(0)"]
