"""The tunnel through a running gateway to the simulated station."""

import contextlib
import os
import pty
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from converter.lines.pty import Pty
from tests.support.asked_device import telegram
from tests.support.command import call, rows
from tests.support.gateway import Site
from tests.support.master101 import running_master
from tests.support.waiting import wait_for

SHEET = """
    version: 1
    buses:
      station: {port: $bus, baud: 115200, address: X, timers: {ta: 2s}, answer_timeout: 3s}
    iec104:
      listen: 127.0.0.1:$port
      groups:
        - {name: tool, allow: [127.0.0.1]}
        - {name: centre, allow: [127.0.0.2]}
        - {name: guest, allow: [127.0.0.3], read_only: true}
    iec101: {port: $line, parity: none, cot_size: 1, common_address_size: 1, ioa_size: 2, link_timeout: 5s}
    devices:
      - name: Rail
        address: A
        common_address: 1
        timezone: Europe/Berlin
        crc_start: 0x1234
        access_codes: ["0815"]
        tunnel: {ioa: 200, attention_ioa: 201, allow_writes: true}
        measurements:
          - {element: bdde, ioa: 10, every: 100ms}
      - {name: Guarded, address: B, common_address: 2, tunnel: {ioa: 200}}
      - {name: Silent, address: C, common_address: 3, tunnel: {ioa: 200}}
"""


@pytest.fixture(scope="module")
def line():
    line = Pty()
    yield line
    line.close()


@pytest.fixture(scope="module")
def site(tmp_path_factory, line):
    with Site(tmp_path_factory.mktemp("site"), SHEET, "--trace", line=line.path) as site:
        for device in site.station.devices:
            device.stop_routines()
        wait_for(lambda: all(len(device.sent) for device in site.station.devices))
        yield site


def arguments(site, device):
    return "tunnel", f"127.0.0.1:{site.port}", "--sheet", str(site.path), "--device", device


def tunnel(site, *more, device="Rail", **options):
    return call(*arguments(site, device), *more, **options)


def test_an_archive_of_10000_entries_comes_whole_and_checked_while_spontaneous_data_flows(site):
    device, centre = site.station.device("A"), site.centre(source="127.0.0.2")
    asked_before = len(device.received)
    changes = 0
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(tunnel, site, "--archive", "caafd", "--to", 10_000, "--format", "csv")
        wait_for(lambda: any(b"caafd" in raw for raw in device.received[asked_before:]) or reading.done())
        while not reading.done():
            device.pin("bdde", f"{1000 + changes}.0")
            centre.expect(ioa=10, cause=3, value=1000 + changes, quality=0)
            changes += 1
    entries = rows(reading.result())
    assert [int(entry["order"]) for entry in entries] == list(range(1, 10_001))
    assert {entry["crc_check"] for entry in entries} == {"ok"}
    assert changes > 3


def test_an_archive_by_time_gives_what_the_same_order_numbers_give(site):
    by_order = rows(tunnel(site, "--archive", "caahd", "--from", 100, "--to", 900, "--format", "csv"))
    certain = [row for row in by_order if "+" in row["time"]]
    first, last = certain[0], certain[-1]
    by_time = tunnel(
        site, "--archive", "caahd", "--since", first["time"], "--until", last["time"], "--format", "csv"
    )
    assert rows(by_time) == by_order[by_order.index(first) : by_order.index(last) + 1]


def test_a_wrong_start_value_fails_every_crc(site):
    result = tunnel(site, "--archive", "caafd", "--to", 5, env={"DSFG_CRC_START": "0x4711"}, code=1)
    assert "wrong CRC in 5 of 5: 1, 2, 3, 4, 5; is the start value right?" in result.stderr


def test_an_event_shows_as_an_attention_telegram_and_in_the_logbook(site):
    site.station.device("A").raise_event(-417, "P")
    assert "A  P  parameter change" in tunnel(site, "--follow", "--count", 1).stdout
    assert rows(tunnel(site, "--archive", "cbaad", "--format", "csv"))[-1]["value"] == "-417"


def test_the_public_key_is_read_like_any_other_element(site):
    key = tunnel(site, "agaa", "agab", device="2").stdout
    assert site.station.device("B").value("agab") in key


def test_a_write_needs_allow_writes_and_a_group_that_may_write_and_its_code_shows_nowhere(site):
    write = {"input": "|255|7|1|1|C|E|J|M|3|add|0815^ade^bckba|1.75"}
    assert "denied" in tunnel(site, "--raw", "-", device="Guarded", code=1, **write).stderr
    assert "denied" in tunnel(site, "--raw", "-", "--source", "127.0.0.3", code=1, **write).stderr
    assert not any(b"1.75" in raw for device in site.station.devices for raw in device.received)
    assert "bckba    1.75" in tunnel(site, "--raw", "-", **write).stdout
    assert site.station.device("A").writes == [("bckba", "1.75")]
    audit = (site.path.parent / "state" / "audit.log").read_text()
    assert (audit.count("writes are not allowed"), audit.count("answered")) == (2, 1)
    site.gateway.wait_for_log("add=***", 4)
    assert not re.search(r"add.0815|30 ?38 ?31 ?35", audit + site.gateway.log)


def test_a_silent_device_yields_a_refusal_and_the_next_transfer_works(site):
    faults, read = site.station.device("C").faults, {"input": "|255|7|1|1|C|A|J|M|1|aaa", "device": "Silent"}
    faults.silent = True
    result = tunnel(site, "--raw", "-", "--format", "raw", code=1, **read)
    assert result.stdout_bytes == telegram("|255|7|1|1|C|R|N|A|1|#")
    faults.silent = False
    assert tunnel(site, "--raw", "-", "--format", "raw", **read).stdout_bytes.startswith(b"\x1f255\x1f7\x1f1")


def test_on_a_terminal_a_progress_bar_goes_to_stderr_and_only_data_to_stdout(site):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "converter",
        *arguments(site, "Rail"),
        "--archive",
        "caafd",
        "--to",
        "300",
    ]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment)
    with process, ThreadPoolExecutor() as pool:
        output, shown = pool.submit(process.stdout.read), b""
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a pty says that its other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert (process.returncode, len(output.result().splitlines())) == (0, 301)
    assert b"300/300" in shown


class Talk:
    """Literal file ASDUs at object 200 of common address 1, on any link."""

    def __init__(self, send, receive, head):
        self._send, self._receive, self._head = send, receive, head

    def say(self, type_id, rest):
        self._send(bytes([type_id, 1, 13]) + bytes.fromhex(self._head + "01 00") + bytes(rest))

    def hear(self, type_id):
        start = 3 + len(bytes.fromhex(self._head))
        while (asdu := self._receive())[0] < 120 or asdu[3:start] != bytes.fromhex(self._head):
            pass
        assert (asdu[0], asdu[2]) == (type_id, 3 if type_id == 126 else 13)
        return asdu[start + 2 :]

    def upload(self, data):
        length, total = len(data).to_bytes(3, "little"), sum(data) % 256
        self.say(120, [*length, 0])
        assert self.hear(122) == b"\0\2"
        self.say(121, [1, *length, 0])
        assert self.hear(122) == b"\1\6"
        for at in range(0, len(data), 236):
            self.say(125, [1, len(data[at : at + 236]), *data[at : at + 236]])
        self.say(123, [1, 3, total])
        assert self.hear(124) == b"\1\3"
        self.say(123, [1, 1, total])
        assert self.hear(124) == b"\1\1"

    def download(self):
        length = self.hear(126)[:3]
        self.say(122, [0, 1])
        assert self.hear(120) == length + b"\0"
        self.say(122, [0, 2])
        assert self.hear(121) == b"\1" + length + b"\0"
        self.say(122, [1, 6])
        data = b""
        while len(data) < int.from_bytes(length, "little"):
            data += self.hear(125)[2:]
        assert self.hear(123) == bytes([1, 3, sum(data) % 256])
        self.say(124, [1, 3])
        assert self.hear(123) == bytes([1, 1, sum(data) % 256])
        self.say(124, [1, 1])
        return data


def test_centres_on_104_and_101_with_one_tid_at_once_each_get_their_own_answer(site, line):
    centres = [site.centre(source=source) for source in ("127.0.0.2", "127.0.0.3")]
    talks = [Talk(centre.send, centre.receive, "00 01 00 c8 00 00") for centre in centres]
    with running_master(line.descriptor, timeout=5, pause=0) as master:
        talks.append(Talk(master.send, lambda: wait_for(lambda: master.received).pop(0), "01 c8 00"))
        # The last is so long that it goes out in blocks, and comes back in blocks.
        texts = ["first", "second", "third" * 200]
        for talk, text in reversed(list(zip(talks, texts, strict=True))):
            talk.upload(telegram(f"|255|7|1|1|Q|T|J|T|1|{text}"))
        assert [talk.download() for talk in talks] == [telegram(f"|255|7|1|1|A|T|N|T|1|{t}") for t in texts]
