"""What `tunnel`, `read` and `scan` make of a station's replies. An input is a row of replies."""

import asyncio
import contextlib
import csv
import io
import json
from datetime import datetime
from unittest import mock
from zoneinfo import ZoneInfo

from converter.cli.query import report_of
from converter.cli.report import FORMATS, Report, render, show
from converter.commissioning.first_sheet import first_sheet
from converter.commissioning.query import Gathered, Query
from converter.commissioning.query_rows import COLUMNS
from converter.commissioning.survey import Depth, survey
from converter.dsfg import queries
from converter.dsfg.archives import ByOrder, ByTime
from converter.dsfg.queries import QueryError
from converter.dsfg.telegram import (
    Form,
    Kind,
    Telegram,
    TelegramError,
    make_read,
    make_telegram,
    parse_telegram,
)
from converter.iec.asdu import FILE_TYPES, Asdu, AsduError
from converter.iec.files.centre import FileCentre, TransferError
from converter.iec.files.messages import Address
from converter.iec.settings import Widths
from converter.lines.settings import LineSettings
from converter.sheet.loader import check_text
from converter.sheet.settings import Bus
from converter.tunnel.client import TunnelClient
from tests.support.wire import wire
from tools.fuzz.asdus import MAX_ASDU, file_asdu, receiving, sending
from tools.fuzz.harness import Harness
from tools.fuzz.script import SEPARATOR

_ZONE = ZoneInfo("Europe/Berlin")
_REFERENCE = 7
_PATIENCE = 30.0


class _Link:
    """Hands out the input's file ASDUs, whatever is sent, and then hangs up."""

    widths = Widths()
    max_asdu = MAX_ASDU

    def __init__(self, replies: list[bytes]) -> None:
        self._replies = iter(replies)

    def send(self, asdu: Asdu) -> None:
        assert len(asdu.encode(self.widths)) <= MAX_ASDU

    async def receive(self) -> Asdu:
        for reply in self._replies:
            with contextlib.suppress(AsduError):
                if (asdu := Asdu.decode(reply[:MAX_ASDU], self.widths)).type_id in FILE_TYPES:
                    return asdu
        raise EOFError


async def _through_tunnel(follows: bool, replies: list[bytes]) -> None:
    with mock.patch("random.randint", lambda *_: _REFERENCE - 1):
        client = TunnelClient(FileCentre(_Link(replies), Address(1, 200), _PATIENCE), _PATIENCE)
    if follows:
        async for telegram in client.follow():
            telegram.describe()
    else:
        answer = await client.ask(make_read(["aaa"]))
        assert answer.is_answer and answer.reference == _REFERENCE


def _tunnel(data: bytes) -> None:
    with contextlib.suppress(TransferError, QueryError, EOFError):
        asyncio.run(_through_tunnel(data[:1] == b"f", data[1:].split(SEPARATOR)))


_NOTHING_WAITS = file_asdu(122, b"\0\1", cause=0x40 | 13)
_ANNOUNCED = file_asdu(126, bytes(3) + b"\x20" + bytes(7), cause=3)
_ANSWER = sending(wire(f"|255|{_REFERENCE}|1|1|A|R|N|M|1|aaa|U~"))
_ALARM = sending(wire("|12543|1|1|1|A|L|N|M|0|261220|120000~"))

TUNNEL = Harness(
    _tunnel,
    [
        b"a" + SEPARATOR.join([*_ALARM, _NOTHING_WAITS, *receiving(), _ANNOUNCED, *_ALARM, *_ANSWER]),
        b"f" + SEPARATOR.join([_NOTHING_WAITS, _ANNOUNCED, *_ALARM]),
    ],
)


def _answer(rest: bytes) -> Telegram:
    """`rest` starts at NTY."""
    try:
        answer = parse_telegram(wire("|255|1|1|1|A|") + rest + wire("~"))
    except TelegramError as error:
        raise QueryError(str(error)) from None
    if not answer.is_answer:
        raise QueryError("no answer")
    return answer


_HOUR = ByTime(datetime(2026, 10, 25, 2, tzinfo=_ZONE), datetime(2026, 10, 25, 2, 59, tzinfo=_ZONE))
_JOBS = (
    Query(["bdde", "bdfe", "bia"], None, None, ByOrder(), None, 0),
    Query([], ("ba", "bd"), None, ByOrder(), _ZONE, 0x4711),
    Query([], None, "caafd", ByOrder(2, 900), _ZONE, 0x4711),
    Query([], None, "caafd", _HOUR, _ZONE, 0),
    Query([], None, "caa", ByOrder(), _ZONE, 0x4711),
)


def _queries(data: bytes) -> None:
    query, gathered = _JOBS[sum(data[:1]) % len(_JOBS)], Gathered()
    replies = iter(data[1:].split(SEPARATOR))

    async def ask(request: Telegram) -> Telegram:
        assert not parse_telegram(request.encode()).may_write
        return _answer(next(replies, b""))

    with mock.patch.object(queries, "BUSY_PAUSE", 0), contextlib.redirect_stderr(io.StringIO()):
        try:
            asyncio.run(query.run(ask, gathered))
        except QueryError as error:
            gathered.problems.append(str(error))
        report = report_of(query, gathered, "json")
        for_people = render(report_of(query, gathered, "csv"), "csv", decimal_comma=True)
    if query.archive:
        entries = [(int(row["order"]), row["address"]) for row in report.rows]
        assert len(set(entries)) == len(entries) and entries == sorted(entries, key=lambda entry: entry[0])
    cells = [cell for line in csv.reader(io.StringIO(for_people), delimiter=";") for cell in line]
    assert not any(cell.lstrip().startswith(("=", "+", "@")) for cell in cells)
    _check_output(Report(COLUMNS, report.rows))


def _check_output(report: Report) -> None:
    shown = {}
    for name in FORMATS:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            show(report, name)
        shown[name] = output.getvalue()
        assert not any(character < " " for character in shown[name].replace("\n", ""))
    assert [row["value"] or "" for row in json.loads(shown["json"])] == [row["value"] for row in report.rows]
    lines = list(csv.reader(io.StringIO(shown["csv"])))
    assert len(lines) == len(report.rows) + 1
    assert not any(cell.lstrip().startswith(("=", "+", "@")) for line in lines for cell in line)


def _replies(job: int, *replies: str) -> bytes:
    return bytes([job]) + SEPARATOR.join(map(wire, replies))


_ENTRIES = ("U|N|O|2|caafd|1.5|6ADD6420|2|0|8F4^caafd|2.5|6ADD6430|3|0", "R|N|O|1|caafd|=1|6ADD7300|5|0")

QUERIES = Harness(
    _queries,
    [
        _replies(0, "R|N|A|1|:", "R|N|M|1|bdde|4.5", "R|N|A|1|#", "R|N|A|1|!", "U|N|M|1|baae|7"),
        _replies(1, "U|N|V|2|baaa|1^baac|2|6AB13F00", "R|N|V|1|bd|-.5E-2"),
        _replies(2, "R|N|M|1|caad|+5", *_ENTRIES),
        _replies(3, "R|N|M|1|caad|5", *_ENTRIES),
        _replies(4, "R|N|M|1|caad|5", _ENTRIES[0], "R|N|M|2|caafa|=V}^caaff|m3", _ENTRIES[1]),
    ],
)

_BUS = Bus(name="field", line=LineSettings("/dev/ttyUSB0", 9600, "8N1"), address="X")


def _scan(data: bytes) -> None:
    """The input is all the elements that a device has. Whatever they hold, its first sheet is valid."""

    async def ask(request: Telegram) -> Telegram:
        asked = {element.address for element in request.elements}
        held = _answer(wire(f"R|N|M|{data.count(wire('^')) + 1}|") + data).elements
        given = held if request.form == Form.RANGE else [one for one in held if one.address in asked]
        return make_telegram(Kind.ANSWER, given)

    found = asyncio.run(survey(ask, "A", [_ZONE], Depth.ALL_ELEMENTS))
    sheet = first_sheet(_BUS, None, [found], _ZONE, {"listen": "127.0.0.1:2404"})
    assert not check_text(sheet).errors


SCAN = Harness(
    _scan,
    [
        wire("aaa|U^abb|Model: 9^aca|6AB13F00^afa|bar^afi|m3^bdde|4.5^bdfe|9^baaa|123^aea|-7^aeb|6AB13F00"),
        wire("aaa|G^abb|#1 {x}^aff|kWh/m3^daaa|11.2^dei|200^deq|3^der|6AB13F00"),
        wire(
            "aaa|R^caaa|St}nde^caac|1^caad|9^caafb|A^caafc|baaa^caagb|[^caagc|zz^cbaab|3^qaaa|1.5^zb|1F^adf|1"
        ),
    ],
    512,
)
