"""The simulator's thread, over ptys and sockets."""

import contextlib
import os
import socket
import time

import pytest

from converter.dsfg.timing import Timing
from converter.lines.parity import add_parity
from converter.lines.pty import Pty
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint, LineSettings
from converter.sim.bus.runner import SimulatedBus
from converter.sim.bus.wire import Wire
from converter.sim.devices import models
from converter.sim.devices.device import Device
from converter.sim.faults import LineFaults
from converter.sim.ports import PtyEnd, SerialEnd, TcpEnd
from tests.sim.peer import PATIENT, Peer, wire
from tests.support.waiting import wait_for

READ = "|255|1|1|1|X|A|J|M|1|aaa"
ANSWER = wire("|255|1|1|1|A|R|N|M|1|aaa|R")


def simulate(end, timing=PATIENT, **options):
    device = models.recorder(Device("A"))
    device.stop_routines()
    return SimulatedBus([device], end, timing, **options)


@pytest.fixture
def end(tmp_path):
    return PtyEnd(tmp_path / "bus")


def read_from(descriptor):
    with contextlib.suppress(BlockingIOError):
        return os.read(descriptor, 4096)


@pytest.mark.parametrize("paced", [True, False])
@pytest.mark.parametrize("fault", [None, "echo", "byte_at_a_time"])
def test_a_device_answers_on_a_pty(end, paced, fault):
    bus = simulate(end, paced=paced)
    if fault:
        setattr(bus.faults, fault, True)
    with bus, Peer(bus.port, echo=fault == "echo") as peer:
        assert peer.ask("A", READ) == ANSWER
        assert bus.devices[0].received == [wire(READ)] and bus.polls("X")


def test_a_paced_line_is_never_faster_than_its_baud_rate(end):
    with simulate(end) as bus, Peer(bus.port) as peer:
        peer.polled()
        start = time.monotonic()
        answer = peer.ask("A", "|255|1|1|1|X|A|J|O|2|caafd|||1^caafd|||15")
        assert time.monotonic() - start > len(answer) / 960 > 0.5


def test_a_replugged_pty_appears_under_the_same_name(end):
    with simulate(end, paced=False) as bus:
        with Peer(bus.port) as peer:
            peer.polled()
            bus.close()
            assert not os.path.lexists(bus.port)
            with pytest.raises(LineError):
                peer.polled(100)
        bus.start()
        with Peer(bus.port) as peer:
            assert peer.ask("A", READ) == ANSWER


def test_a_second_simulator_does_not_take_the_first_ones_pty(end):
    with simulate(end) as bus, pytest.raises(LineError, match="exists already"):
        simulate(PtyEnd(end._link)).start()
    assert bus.problem == ""


def test_a_new_tcp_connection_takes_over_from_the_old():
    with simulate(TcpEnd(Endpoint("127.0.0.1", 0)), paced=False, software_parity=False) as bus:
        with Peer(bus.port) as old:
            old.polled()
            with Peer(bus.port) as new:
                assert new.ask("A", READ) == ANSWER
            with pytest.raises(LineError):
                old.polled(100)
        assert bus.problem == ""


def test_a_tcp_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(LineError, match="already in use"):
        simulate(TcpEnd(Endpoint(*taken.getsockname()))).start()


def test_without_a_master_the_devices_answer_the_gateways_polls(end):
    with simulate(end, master=False) as bus, Peer(bus.port, leads="A") as peer:
        assert peer.ask("A", READ) == ANSWER


def test_on_a_silent_cable_the_master_starts_after_listening_and_a_lost_adapter_is_reported():
    cable = Pty()
    with simulate(SerialEnd(LineSettings(cable.path)), Timing.at(9600, tc=0.05)) as bus:
        assert wait_for(lambda: read_from(cable.descriptor)).startswith(add_parity(b"a\x05"))
        cable.close()
        assert "is gone" in wait_for(lambda: bus.problem)


def test_on_a_cable_with_another_master_nothing_is_sent():
    with contextlib.closing(Pty()) as cable, simulate(SerialEnd(LineSettings(cable.path))) as bus:
        wait_for(lambda: os.write(cable.descriptor, add_parity(b"\x04A\x05")) and bus.problem)
        assert "another bus master" in bus.problem
        assert read_from(cable.descriptor) is None


class Recording:
    def __init__(self):
        self.writes = []

    def write(self, data, now):
        self.writes.append(data)

    def read(self, descriptor, now):
        return add_parity(b"x\x15")


def test_noise_and_loss_follow_the_seed():
    def disturbed(seed):
        end = Recording()
        Wire(end, LineFaults(noise=0.1, loss=0.1), True, seed).write(b"A" * 1000, 0)
        return end.writes[0]

    assert disturbed(1) == disturbed(1) != disturbed(2)
    assert 850 < len(disturbed(1)) < 950 and 750 < disturbed(1).count(b"A") < 850


def test_the_echo_comes_back_with_its_parity_and_byte_by_byte():
    end = Recording()
    assert Wire(end, LineFaults(echo=True, byte_at_a_time=True), True, 0).read(0, 0) == b"x\x15"
    assert end.writes == [b"\x78", b"\x95"]
