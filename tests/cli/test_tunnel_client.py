"""`dsfg-converter tunnel` against a real 104 server and file service, with the device played here."""

import asyncio
import json
import logging
import socket
import time
from ipaddress import ip_network

import pytest
import trustme

from converter.dsfg import queries
from converter.dsfg.crc import crc12
from converter.dsfg.telegram import Element
from converter.iec.link104.server import Server
from converter.iec.points import Quality
from converter.iec.settings import GroupSettings, Iec104Settings, TlsSettings
from converter.lines.settings import Endpoint
from tests.iec.files.bench import INBOX, OUTBOX, Keeper
from tests.support.asked_device import AskedDevice, telegram
from tests.support.command import call, rows
from tests.support.outstation import ALARM, build_station
from tests.support.waiting import free_port, until

START = 0x2D2DCDB7


class Station(Keeper):
    def __init__(self, directory):
        loop = asyncio.get_running_loop()
        self.station = build_station(directory, loop, time.time)
        super().__init__(self.station.outstation, loop)
        self.port = free_port()
        self.device = AskedDevice({"bdde": "42.5", "bdfe": "-3.25"})
        self.before_answer = lambda upload: None
        self.server = None

    async def start(self, allow="127.0.0.1", **settings):
        groups = (GroupSettings("tool", (ip_network(allow),)),)
        endpoint = Endpoint("127.0.0.1", self.port)
        self.server = Server(Iec104Settings(endpoint, groups, **settings), self.station.outstation)
        await self.server.start()

    def accept(self, upload):
        super().accept(upload)
        self.before_answer(upload)
        if b"\x1fJ\x1f" in upload.data and self.device:
            self.files.answer(upload, self.device.answer(upload.data))

    async def call(self, *arguments, ioa=200, **options):
        where = (f"127.0.0.1:{self.port}", "--common-address", 1, "--ioa", ioa)
        return await asyncio.to_thread(call, "tunnel", *where, *arguments, **options)


@pytest.fixture
async def unstarted(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "BUSY_PAUSE", 0)
    station = Station(tmp_path)
    yield station
    if station.server:
        await station.server.close()
    station.station.close()


@pytest.fixture
async def station(unstarted):
    await unstarted.start()
    return unstarted


def signed(value, order, start=0x4711):
    element = Element("caafd", value, "2D2DCB53", str(order), "0")
    return "|".join(element._replace(crc=crc12(element, start)))


async def test_elements_come_as_a_table_and_no_file_is_left_behind(station):
    result = await station.call("BDDE,bdfe")
    assert (result.stdout, result.stderr) == (
        "ADDRESS  VALUE  NAME\nbdde     42.5   Pressure\nbdfe     -3.25  Temperature\n",
        "",
    )
    assert (await station.call("--range", "bd", "be")).output == result.output


async def test_json_keeps_17_digits_and_csv_keeps_numbers(station):
    station.device.values["baaa"] = "12345678901234567|2D2DCDB7||2"
    [row] = json.loads((await station.call("baaa", "--format", "json", "--timezone", "Europe/Berlin")).stdout)
    assert row == {
        "address": "baaa",
        "value": "12345678901234567",
        "time": "1994-01-07T21:01:43+01:00",
        "order": None,
        "status": "2",
        "crc": None,
        "crc_check": None,
    }
    assert (await station.call("baaa", "bdfe", "--format", "CSV")).stdout == (
        "address,value,time,order,status,crc,crc_check\n"
        "baaa,12345678901234567,1994-01-07T21:01:43,,2,,\n"
        "bdfe,-3.25,,,,,\n"
    )


@pytest.mark.parametrize(
    "text", ["=1+1", "-1+cmd", "@SUM(A1)", "\t=1", "a;=1", "\x1b[2J[red]x[/red]\r\n\x7f"]
)
async def test_device_text_stays_text_in_every_format(station, text):
    station.device.values["aba"] = f"{text}|{text}"
    table, as_csv, as_json = [
        await station.call("aba", "--format", name) for name in ("table", "csv", "json")
    ]
    for result in (table, as_csv, as_json):
        assert result.stdout_bytes.decode().replace("\n", "").isprintable()
    german = text.translate(str.maketrans("[]@", "ÄÜ§"))
    assert repr(german)[1:-1] in table.stdout and ascii(text)[1:-1] in table.stdout
    assert rows(as_csv)[0]["value"][0] in "'§" and rows(as_csv)[0]["time"][0] == "'"
    assert ";=" not in as_csv.stdout
    assert json.loads(as_json.stdout)[0]["value"] == german


async def test_an_unknown_element_fails_the_command_but_not_the_others(station):
    result = await station.call("xyz", "bdde", "--format", "csv", code=1)
    assert [row["value"] for row in rows(result)] == ["42.5"]
    assert result.stderr == "Error: xyz: the device does not know it (#)\n"


async def test_a_wrong_crc_is_marked_and_fails_the_command(station):
    entries = ["caafd|17.5|2D2DCB53|147356|0|8F4", signed("1", 147357, 0x4712), "caafd|2|2D2DCB53|147358|0"]
    station.device.script = ["R|N|M|1|caad|147358", "R|N|O|3|" + "^".join(entries)]
    result = await station.call("--archive", "caafd", "--crc-start", "0x4711", "--format", "csv", code=1)
    assert [row["crc_check"] for row in rows(result)] == ["ok", "wrong", "none"]
    assert "Error: wrong CRC in 1 of 3: 147357" in result.stderr
    assert "1 of 3 carry no CRC" in result.stderr


async def test_a_gap_fails_the_command_and_an_overwritten_start_is_told(station):
    station.device.archive = [(1, START, order) for order in (5, 6, 9)]
    result = await station.call("--archive", "caafd", "--from", 2, "--format", "csv", code=1)
    assert len(rows(result)) == 3
    assert "holds nothing from 2 to 4" in result.stderr
    assert "left out the order numbers 7..8" in result.stderr


async def test_times_are_asked_and_shown_on_the_devices_clock(station):
    two = 0x6ADD62A0  # 2026-10-25 02:00
    station.device.archive = [(0, two + 3600 * hour, n) for n, hour in enumerate((-2, -1, 0, 0, 1, 2), 1)]
    span = ("--since", "2026-10-24T23:00Z", "--until", "2026-10-25 03:00")
    result = await station.call("--archive", "caafd", *span, "--timezone", "Europe/Berlin", "--format", "csv")
    assert station.device.asked[-1] == "Z caafd||6ADD5490^caafd||6ADD70B0||1"
    times = [row["time"].removeprefix("2026-10-25T") for row in rows(result)]
    assert times == ["01:00:00+02:00", "02:00:00", "02:00:00", "03:00:00+01:00"]


async def test_a_link_lost_in_an_archive_keeps_what_was_read_and_says_where_to_go_on(station):
    def drop_the_second(upload):
        if len(station.uploads) == 3:
            asyncio.get_running_loop().call_soon(
                station.server._groups["tool"].side.served.close, "the test says so"
            )

    station.device.archive, station.device.room = [(n, START, n) for n in range(1, 8)], 3
    station.device.values["caad"] = "7"
    station.before_answer = drop_the_second
    first = await station.call("--archive", "caafd", "--format", "csv", code=1)
    assert "the station closed the connection" in first.stderr
    assert "go on with --from 4" in first.stderr
    second = await station.call("--archive", "caafd", "--from", 4, "--format", "csv")
    assert [row["order"] for row in rows(first) + rows(second)] == list("1234567")
    assert "Threw away 1 file" in second.stderr


async def test_files_of_an_earlier_run_never_pass_for_the_answer(station, tmp_path, monkeypatch):
    def late_files(upload):
        for text in ("|255|7|1|1|A|R|N|M|1|bdde|late", "|255|42|1|1|A|R|N|M|1|bba|other", "rubbish"):
            station.files.answer(upload, telegram(text))

    monkeypatch.setattr("random.randint", lambda *_: 41)
    station.files.publish(INBOX, telegram("|255|42|1|1|A|R|N|M|1|bdde|waiting"))
    station.before_answer = late_files
    result = await station.call("--raw", "-", "--format", "raw", input="|255|7|1|1|C|A|J|M|1|bdde")
    assert result.stdout_bytes == telegram("|255|7|1|1|A|R|N|M|1|bdde|42.5")
    assert "Threw away 4 file" in result.stderr


async def test_an_answer_that_never_comes_ends_at_the_timeout(station):
    station.device = None
    assert "within 1.5 s" in (await station.call("bdde", "--timeout", "1.5", code=1)).stderr


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-le"])
async def test_a_raw_telegram_is_read_in_any_encoding_and_sent_once(station, tmp_path, encoding):
    station.device.script = ["R|N|A|1|:"]
    path = tmp_path / "write.txt"
    path.write_bytes((telegram("|255|7|1|1|C|E|J|M|1|bckba|1.5").decode() + "\r\n").encode(encoding))
    assert "busy" in (await station.call("--raw", path, code=1)).stderr
    assert station.device.asked == ["M bckba|1.5"]


async def test_a_long_raw_telegram_goes_up_whole_also_with_the_smallest_window(unstarted):
    await unstarted.start(k=1, w=1)
    data = "|1|1|C|D|N|T|1|" + "x" * 7000
    result = await unstarted.call("--raw", "-", input="|255|7" + data)
    assert unstarted.received[0].endswith(telegram(data))
    assert "nothing confirms it" in result.stderr


async def test_the_refusal_of_a_write_that_wants_no_answer_is_shown(station):
    def refuse(upload):
        reference = upload.data.split(b"\x1f")[2].decode()
        station.files.answer(upload, telegram(f"|255|{reference}|1|1|A|R|N|A|1|!"))

    station.before_answer = refuse
    result = await station.call("--raw", "-", input="|255|7|1|1|C|E|N|M|1|bckba|1.5", code=1)
    assert "`allow_writes`" in result.stderr


async def test_following_shows_waiting_and_new_attention_telegrams(station, caplog):
    caplog.set_level(logging.DEBUG, "converter.trace.asdu")
    station.files.publish(OUTBOX, telegram("|12543|3|1|1|A|L|N|M|0|261025|023000S"))
    following = asyncio.ensure_future(station.call("--follow", "--count", 2, "--format", "csv", ioa=201))
    await until(lambda: "negative" in caplog.text or following.done())
    station.files.publish(OUTBOX, telegram("|12543|4|1|1|A|M|N|M|0|261025|023000"))
    assert (await following).stdout == (
        "time,season,station,kind,meaning\n"
        "2026-10-25T02:30:00,summer,A,L,alarm\n"
        "2026-10-25T02:30:00,,A,M,new measured values\n"
    )


async def test_it_leaves_the_control_centres_events_alone(station):
    for value in (0, 1, 0):
        station.station.outstation.report(ALARM, value, Quality.GOOD)
    assert (await station.call("bdde")).stderr == ""
    assert station.server.channels[0].queue.depth == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--ioa", "7,1"), "no such tunnel at common address 1, object 263"),
        (("--ioa", 201), "no such tunnel at common address 1, object 201"),
        (("--common-address", "[9, 0]"), "does not know the common address 9"),
        (("--source", "127.0.0.2"), "check that its sheet allows our address"),
    ],
)
async def test_a_wrong_address_is_named(station, arguments, cause):
    assert cause in (await station.call("bdde", *arguments, code=1)).stderr


async def test_a_closed_port_is_named(unstarted):
    assert f"127.0.0.1:{unstarted.port}: Connection refused" in (await unstarted.call("bdde", code=1)).stderr


async def test_a_peer_that_is_no_104_station_is_named(unstarted):
    def greet():
        with listener.accept()[0] as connection:
            connection.sendall(b"SSH-2.0\r\n")
            connection.recv(100)

    with socket.create_server(("127.0.0.1", unstarted.port)) as listener:
        result, _ = await asyncio.gather(unstarted.call("bdde", code=1), asyncio.to_thread(greet))
    assert "starts with 0x53 instead of 0x68" in result.stderr


async def test_tls_needs_the_right_certificates_at_both_ends(unstarted, tmp_path):
    ours, other = trustme.CA(), trustme.CA()
    blobs = {"ca": ours.cert_pem, "other-ca": other.cert_pem}
    for name, authority in (("station", ours), ("centre", ours), ("stranger", other)):
        blobs[name] = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    for name, blob in blobs.items():
        blob.write_to_path(tmp_path / name)
    await unstarted.start(tls=TlsSettings(tmp_path / "station", tmp_path / "station", tmp_path / "ca"))

    def read(authority, certificate, code):
        files = ("--tls-ca", tmp_path / authority, "--tls-certificate", tmp_path / certificate)
        return unstarted.call("bdde", *files, code=code)

    assert "certificate is not accepted" in (await read("other-ca", "centre", 1)).stderr
    assert "certificates" in (await read("ca", "stranger", 1)).stderr
    assert "agree on TLS" in (await unstarted.call("bdde", code=1)).stderr
    assert "PEM" in (await read("ca", "ca", 2)).stderr
    assert unstarted.uploads == []
    assert "42.5" in (await read("ca", "centre", 0)).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give either elements or one of --range, --archive, --raw, --follow"),
        ("bdde --follow", "give either"),
        ("bd1", "not a DSfG element address"),
        ("--range c b", "dictionary order"),
        ("bdde --from 1", "go with --archive"),
        ("--archive caafd --from 2 --to 1", "ends before it begins"),
        ("--archive caafd --from 2 --since 2026-01-01", "either by order number"),
        ("--archive caafd --since 31.02.2026", "is not a date"),
        ("--archive caafd --since 2026-01-01T00:00Z", "needs --timezone"),
        ("bdde --timezone Mars", "not a time zone"),
        ("bdde --crc-start 70000", "it is out of range"),
        ("bdde --ioa 1,2,300", "from 0 to 255"),
        ("bdde --timeout nan", "is not a duration"),
        ("bdde --format raw", "goes with --raw"),
        ("--raw -", "holds no telegram"),
    ],
)
def test_a_bad_call_is_explained_before_anything_is_sent(arguments, cause):
    where = (f"127.0.0.1:{free_port()}", "--common-address", 1, "--ioa", 200)
    assert cause in call("tunnel", *where, *arguments.split(), code=2).stderr
