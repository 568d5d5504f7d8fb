import asyncio
import errno
import os
import ssl
import subprocess
import time
from ipaddress import ip_network
from pathlib import Path

import pytest
import trustme

from converter.iec import pcap
from converter.iec.link101.frames import Frame
from converter.iec.link104.server import Server
from converter.iec.pcap import Capture, CaptureError, Recorder
from converter.iec.settings import GroupSettings, Iec101Settings, Iec104Settings, TlsSettings, Widths
from converter.lines.settings import Endpoint
from tests.iec.link101.bench import LINE, SET_CODE, Bench
from tests.support.master101 import frame
from tests.support.outstation import build_station
from tests.support.peers import require_program
from tests.support.raw104 import STARTDT_ACT, Raw104, s_frame
from tests.support.waiting import free_port

OURS, THEIRS = ("127.0.0.1", 12404), ("127.0.0.2", 50000)


def tshark(path, *fields, options=()):
    """Per packet, these fields' texts. Any complaint fails."""
    command = [require_program("tshark"), "-n", "-r", path, *options, "-T", "fields"]
    command += [f"-e{field}" for field in ("_ws.expert", "_ws.malformed", *fields)]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    assert [row for row in rows if row[0] or row[1]] == []
    return [row[2:] for row in rows]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.pcap"


@pytest.fixture
def capture(path):
    capture = Capture(path)
    yield capture
    capture.close()


@pytest.fixture
def recorder(capture, clock):
    return Recorder(capture.write, clock.wall)


def test_104_and_101_share_a_file_that_tshark_decodes_with_no_options_while_it_is_open(recorder, path, clock):
    tap101 = recorder.tap101(Iec101Settings(LINE, link_address_size=2, widths=Widths(1, 1, 2)))
    clock.advance(0.25)
    recorder.tap104(OURS, THEIRS, False, STARTDT_ACT)
    recorder.tap104(("::1", 1), ("fe80::1%eth0", 2), True, s_frame(5))
    tap101(False, Frame(0x5A, 513))
    tap101(True, Frame(0x08, 513, bytes.fromhex("0b 01 03 07 34 12 ff ff 00")))
    tap101(False, Frame(0x73, 513, b"\x64\x05"))
    columns = (
        "_ws.col.Source",
        "_ws.col.Protocol",
        "_ws.col.Info",
        "iec60870_asdu.scalval",
        "frame.time_epoch",
    )
    rows = tshark(path, *columns)
    assert [
        (source, protocol, " ".join(info.split()), value) for source, protocol, info, value, _ in rows
    ] == [
        ("127.0.0.2", "IEC 60870-5-104", "<- U (STARTDT act)", ""),
        ("::1", "IEC 60870-5-104", "-> S (5)", ""),
        ("127.0.101.2", "IEC 101 request class 1, address 513, FCB 0", "", ""),
        ("127.0.101.1", "IEC 101 reply user data, address 513, 9 octets", "", ""),
        ("127.0.101.1", "IEC 60870-5 ASDU", "-> I (0,0) ASDU=7 M_ME_NB_1 Spont IOA=4660", "-1"),
        ("127.0.101.2", "IEC 101 request user data, address 513, FCB 1, 2 octets", "", ""),
    ]
    assert rows[0][4] == "1790000000.250000000"


@pytest.mark.parametrize(("size", "widths"), [(1, Widths()), (2, Widths(1, 1, 2))])
def test_tsharks_101_dissector_reads_our_frames_once_it_knows_the_widths(recorder, path, clock, size, widths):
    settings = {"link_address_size": size, "widths": widths, "single_char_ack": True}
    bench = Bench(path.parent, clock, tap=recorder.tap101(Iec101Settings(LINE, **settings)), **settings)
    interrogate = b"\x64\x01\x06\x00"[: 2 + widths.cause] + b"\x01".ljust(
        widths.common_address + widths.ioa, b"\0"
    )
    bench.say(frame(0x40, size=size).hex())
    bench.report(*range(30))
    for control, asdu in [(0x73, interrogate + b"\x14"), *[(0x5A, b""), (0x7A, b"")] * 5]:
        bench.say(frame(control, asdu, size=size).hex())
    bench.station.close()
    sizes = {
        "linkaddr": size,
        "cot": widths.cause,
        "asdu_addr": widths.common_address,
        "asdu_ioa": widths.ioa,
    }
    options = [f"-oiec60870_101.{name}_len:{value} octet" for name, value in sizes.items()]
    options += [
        "-d",
        "tcp.port==2405,iec60870_101",
        "-Y",
        "iec60870_101 && exported_pdu.ipv4_src == 127.0.101.1",
    ]
    fields = ("iec60870_101.header", "iec60870_101.linkaddr", "iec60870_asdu.typeid", "iec60870_asdu.scalval")
    rows = tshark(path, *fields, options=options)
    assert [row[0][:4] for row in rows] == ["0xe5", "0x10", *["0x68"] * 8, "0xe5", "0xe5"]
    assert [row[1:3] for row in rows[2:10]] == [["1", str(n)] for n in (100, 35, 35, 1, 9, 11, 13, 100)]
    assert f"{rows[3][3]},{rows[4][3]}" == ",".join(map(str, range(30)))


def test_a_narrow_asdu_that_outgrows_104_is_split_without_loss(recorder, path):
    tap = recorder.tap101(Iec101Settings(LINE, widths=Widths(1, 1, 1)))
    tap(True, Frame(8, 1, bytes([1, 124, 20, 1]) + b"".join(bytes([n, 1]) for n in range(124))))
    tap(True, Frame(8, 1, bytes([125, 1, 13, 1, 9, 1, 0, 1, 244]) + bytes(244)))
    addresses = [row[0] for row in tshark(path, "iec60870_asdu.ioa")]
    assert ",".join(filter(None, addresses)) == ",".join(map(str, range(124)))


def test_an_access_code_sent_over_101_is_in_no_capture_or_trace(recorder, path, clock, caplog):
    caplog.set_level("DEBUG")
    bench = Bench(path.parent, clock, tap=recorder.tap101(Iec101Settings(LINE)))
    bench.tell(0x40)
    bench.tell(0x73, SET_CODE)
    assert bench.ask(0x5A)[1][9:11] == b"\x39\x30"
    bench.station.close()
    assert [row for row in tshark(path, "iec60870_asdu.scalval") if row != [""]] == [["0"], ["0"]]
    assert b"\x39\x30" not in path.read_bytes()
    assert frame(0x73, bytes.fromhex(SET_CODE.replace("39 30", "00 00"))) in path.read_bytes()
    assert "12345" not in caplog.text
    assert "39 30" not in caplog.text


async def test_tls_traffic_on_any_port_is_decoded_and_masked(recorder, path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    authority.issue_cert("centre").configure_cert(context)
    identity, trusted = path.with_name("station.pem"), path.with_name("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(identity)
    authority.cert_pem.write_to_path(trusted)
    station = build_station(path.parent, asyncio.get_running_loop(), time.time)
    listen, groups = Endpoint("127.0.0.1", free_port()), (GroupSettings("all", (ip_network("127.0.0.1"),)),)
    settings = Iec104Settings(listen, groups, tls=TlsSettings(identity, identity, trusted))
    server = Server(settings, station.outstation, recorder.tap104)
    await server.start()

    def talk():
        with Raw104(listen.port, tls=context) as client:
            client.start().send(SET_CODE)
            client.receive_until(49, 10)
            client.interrogate(1)

    await asyncio.to_thread(talk)
    await server.close()
    station.close()
    rows = tshark(path, "iec60870_asdu.typeid", "iec60870_asdu.scalval")
    assert [value for type_id, value in rows if type_id == "49"] == ["0"] * 3
    assert [type_id for type_id, _ in rows[-7:] if type_id][-5:] == ["1", "9", "11", "13", "100"]


def test_the_newest_traffic_is_kept_in_two_bounded_files(recorder, path, monkeypatch):
    monkeypatch.setattr(pcap, "MAX_FILE_SIZE", 2000)
    for number in range(100):
        recorder.tap104(OURS, THEIRS, True, s_frame(number))
    files = sorted(path.parent.iterdir())
    assert [file.name for file in files] == ["trace.1.pcap", "trace.pcap"]
    assert all(file.stat().st_size <= 2000 for file in files)
    numbers = [int(row[0]) for file in files for row in tshark(file, "iec60870_104.rx")]
    assert len(numbers) > 20
    assert numbers == list(range(100 - len(numbers), 100))


def test_a_restart_keeps_the_capture_before_it(capture, recorder, path):
    recorder.tap104(OURS, THEIRS, False, STARTDT_ACT)
    capture.close()
    Capture(path).close()
    assert capture.older_path.read_bytes().endswith(STARTDT_ACT)
    assert path.stat().st_size == 24


def test_a_full_disk_stops_the_capture_once_and_leaves_a_sound_file(recorder, path, monkeypatch, caplog):
    write = os.write

    def write_to_full_disk(descriptor, data):
        if len(data) < 70:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:30])

    recorder.tap104(OURS, THEIRS, True, s_frame(1))
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_to_full_disk)
        recorder.tap104(OURS, THEIRS, True, s_frame(2))
    recorder.tap104(OURS, THEIRS, True, s_frame(3))
    assert caplog.messages == [f"the capture {path} has stopped: No space left on device"]
    assert tshark(path, "iec60870_104.rx") == [["1"]]


def test_a_path_that_cannot_be_a_capture_is_refused_and_left_alone(tmp_path):
    with pytest.raises(CaptureError, match="No such file or directory"):
        Capture(tmp_path / "missing" / "trace.pcap")
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", Path()):
        with pytest.raises(CaptureError, match="not a regular file"):
            Capture(path)


def test_a_file_that_is_no_capture_is_never_replaced(tmp_path):
    for name in ("station.yaml", "trace.1.pcap"):
        (tmp_path / name).write_text("version: 1\n")
    for name in ("station.yaml", "trace.pcap"):
        with pytest.raises(CaptureError, match="exists and is no capture"):
            Capture(tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["version: 1\n"] * 2
