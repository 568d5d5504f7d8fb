"""The test plays the bus on a pty with literal bytes, so the simulator has no part in it."""

import os
import select
import subprocess
import sys
import time

import pytest

from converter.lines.pty import Pty
from tests.support.gateway import Centre, GatewayProcess
from tests.support.waiting import free_port, wait_for
from tests.support.wire import ENQ, EOT, GOOD, NAK, READY, block, spelled

SHEET = """\
version: 1
buses:
  station: {port: %s, address: X, timers: {ta: 5s}, nameplate: {maker: Works}, %s}
iec104: {listen: "127.0.0.1:%d"}
devices:
  - {name: Run, address: A, common_address: 1, measurements: [{element: bdde, ioa: 1, every: 1h}]}
"""


def with_parity(data):
    return bytes(byte | 0x80 * (bin(byte).count("1") % 2) for byte in data)


class Cable:
    def __init__(self, directory):
        self.pty = Pty(directory / "bus")
        self.port = free_port()
        self.sheet = directory / "station.yaml"

    def gateway(self, keys=""):
        self.sheet.write_text(SHEET % (self.pty.path, keys, self.port))
        return GatewayProcess(self.sheet)

    def write(self, raw):
        os.write(self.pty.descriptor, raw)

    def read(self, count, timeout=20):
        data = b""
        while len(data) < count and select.select([self.pty.descriptor], [], [], timeout)[0]:
            data += os.read(self.pty.descriptor, count - len(data))
        return data

    def expect(self, said, heard):
        self.write(with_parity(said))
        assert self.read(len(heard)) == with_parity(heard)

    def give(self, text):
        self.expect(EOT + b"X" + ENQ, b"X" + READY)
        self.expect(block(text), GOOD)

    def take(self, destination):
        """Poll until the gateway sends a block, and give its text."""
        wait_for(lambda: self.write(with_parity(EOT + b"x" + ENQ)) or self.read(2) != with_parity(b"x" + NAK))
        self.expect(b"", b"0" + destination + ENQ)
        self.write(with_parity(destination + READY))
        raw = b""
        while raw[-2:-1] != b"\x03":
            raw += self.read(1) or pytest.fail("the block is cut short")
        text = spelled(bytes(byte & 0x7F for byte in raw[1:-2]))
        assert raw == with_parity(block(text))
        self.expect(GOOD, EOT)
        return text

    def repeat_until(self, gateway, raw, words, echo=False):
        def step():
            self.write(raw)
            time.sleep(0.02)
            heard = self.read(4096, timeout=0)
            if echo:
                self.write(heard)
                time.sleep(0.02)
            return words in gateway.log

        wait_for(step)


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path)
    yield cable
    cable.pty.close()


def test_the_whole_way_from_general_polling_to_an_event(cable):
    with cable.gateway() as gateway, Centre(cable.port).start() as centre:
        gateway.wait_for_log("is open")
        cable.write(b"\xd8\x05")
        assert cable.read(3) == b"\xd8\x90\x30"
        cable.write(with_parity(EOT + b"a" + ENQ + b"a" + NAK))
        for data, answer in [("8|aaa^aac^aba^abb^abc^abd^abe^abf~", "1|aaa|U"), ("1|bdde~", "1|bdde|42.5")]:
            _, _, reference, rest = cable.take(b"A").split("|", 3)
            assert rest == f"1|1|X|A|J|M|{data}"
            cable.give(f"|255|{reference}|1|1|A|R|N|M|{answer}~")
        assert centre.expect(ioa=1)[:6] == (36, 3, 1, 1, 42.5, 0)
        cable.give("|255|7|1|1|C|A|J|M|2|aaa^aba~")
        assert cable.take(b"C") == "|255|7|1|1|X|R|N|M|2|aaa|X^aba|Works~"
        cable.give("|255|8|1|1|C|T|J|T|1|ping~")
        assert cable.take(b"C") == "|255|8|1|1|X|T|N|T|1|ping~"


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        (b"", "the line is silent"),
        (with_parity(b"a\x05a\x15\x04"), "general polling"),
        (b"a\x05a\x15\x04", "wrong `baud` or `parity`"),
        (with_parity(b"x\x05x\x15\x04"), "our address X is taken"),
    ],
)
def test_the_log_says_why_there_is_no_data(cable, traffic, words):
    with cable.gateway() as gateway:
        cable.repeat_until(gateway, traffic, words)


def test_the_log_names_an_absent_device(cable):
    with cable.gateway() as gateway:
        cable.repeat_until(gateway, with_parity(b"\x04x\x05"), "Run (station/A) gives no data: it is absent")


def test_the_log_suggests_echo_removal(cable):
    with cable.gateway() as gateway:
        cable.repeat_until(gateway, with_parity(b"\x04x\x05"), "set `echo: true`", echo=True)


def test_a_master_refuses_to_start_beside_another_and_sends_nothing(cable):
    gateway = cable.gateway("role: master").start()
    wait_for(lambda: cable.write(with_parity(b"a\x05a\x15\x04")) or gateway.process.poll() is not None)
    assert (gateway.process.returncode, cable.read(1, timeout=0)) == (1, b"")
    assert (
        gateway.log.splitlines()[-1] == "Error: station: this bus already has a master; remove `role: master`"
    )


def test_a_second_gateway_is_told_what_is_taken(cable, tmp_path):
    with cable.gateway() as gateway:
        gateway.wait_for_log("is open")
        other = tmp_path / "other.yaml"
        for text, words in [
            ("", "state"),
            ("state_dir: other\n", "another program or gateway has this port"),
        ]:
            other.write_text(cable.sheet.read_text() + text)
            command = [sys.executable, "-m", "converter", "run", str(other)]
            result = subprocess.run(command, capture_output=True, text=True, timeout=60)
            assert (result.returncode, "Traceback" in result.stderr) == (1, False)
            assert words in result.stderr.splitlines()[-1]
        other.write_text(other.read_text().replace(str(cable.port), str(free_port())))
        with GatewayProcess(other) as second:
            second.wait_for_log("is in use")


def test_a_bad_sheet_is_refused_before_anything_is_opened(cable):
    cable.gateway("buad: 9600")
    command = [sys.executable, "-m", "converter", "run", str(cable.sheet)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{cable.sheet}:3:")
    assert "baud" in result.stderr
    assert not (cable.sheet.parent / "state").exists()
