"""The simulated DFÜ and meters, staged in words and asked with literal bytes."""

import socket
from pathlib import Path

import pytest
from iec62056_21 import messages

from converter.lines.parity import strip_parity
from converter.sheet.loader import load_sheet
from converter.sim.faults import FaultError
from converter.sim.station import SimulatedStation
from converter.sim.switches import apply_switch
from tests.dsfg.remote.centre import ACK, ASK_ID, CAN, ENQ, NAK, TRANSPARENT, framed
from tests.support.waiting import free_port

MAPPINGS = Path(__file__).parents[2] / "mappings"


def example(name, tmp_path):
    port = free_port()
    text = (MAPPINGS / name).read_text().replace(":26864", f":{port}").replace(":8000", f":{port}")
    text = text.replace("/tmp/", f"{tmp_path}/").replace("answer_timeout: 15s\n", "timers: {ts: 2s}\n")
    (tmp_path / name).write_text(text)
    return SimulatedStation(load_sheet(tmp_path / name)), ("127.0.0.1", port)


def ask(connection, request, end):
    connection.sendall(request)
    data = b""
    while not data.endswith(end):
        byte = connection.recv(1)
        assert byte, data
        data += strip_parity(byte)
    return data


def test_the_dfu_logs_a_centre_in_and_gives_each_short_reply(tmp_path):
    station, endpoint = example("remote-station.yaml", tmp_path)
    read, answer = "|255|5|1|1|Z|A|J|M|1|aaa~", framed("Z|255|5|1|1|A|R|N|M|1|aaa|U~")
    with station, socket.create_connection(endpoint, 30) as centre:
        assert ask(centre, ASK_ID, b"\x03") == b"\x02KSTATION-SUED0\x03"
        assert ask(centre, b"\x02Ichange-me       \x03", b"\x03") == b"\x02IZS2\x03"
        station.device("A").stop_routines()
        assert ask(centre, TRANSPARENT, b"\x03") == TRANSPARENT
        assert ask(centre, framed("A" + read), answer) == ACK + answer
        assert ask(centre, framed("Q" + read), CAN) == CAN
        assert ask(centre, framed("A" + read.replace("Z", "Y")), ENQ) == ENQ
        apply_switch(station, "A:busy")
        assert ask(centre, framed("A" + read), NAK) == NAK


def test_the_modem_takes_one_caller_hangs_up_on_an_idle_one_and_is_understood_by_others(tmp_path):
    station, endpoint = example("meters.yaml", tmp_path)
    with station, socket.create_connection(endpoint, 30) as first:
        assert ask(first, b"/?99999999!\r\n", b"\n") == b"/SIM5MODEM\r\n"
        frame = ask(first, b"\x06050\r\n", b"\x03") + strip_parity(first.recv(1))
        error_status = messages.ReadoutDataMessage.from_bytes(frame).data_block.data_lines[0].data_sets[0]
        assert (error_status.address, error_status.value) == ("1-1:F.F", "00000001")
        with socket.create_connection(endpoint, 30) as second:
            assert second.recv(1) == b""
        station.buses["modem"].idle_timeout = 0.1
        assert first.recv(1) == b""


@pytest.mark.parametrize(
    ("switch", "message"),
    [("Gas meter:noise=1", "no fault 'noise'"), ("Gas meter:pin.1.8.0=(", "without brackets")],
)
def test_a_wrong_switch_is_explained(switch, message, tmp_path):
    with pytest.raises(FaultError, match=message):
        apply_switch(example("meters.yaml", tmp_path)[0], switch)


def test_the_modem_and_its_bus_may_have_one_name(tmp_path):
    station, _ = example("meters.yaml", tmp_path)
    apply_switch(station, "Modem:pin.F.F=00000100")
    apply_switch(station, "modem:dead")
    line = station.buses["modem"]
    assert line.faults.dead and b"1-1:F.F(00000100)" in line.meters[2].data_block()
