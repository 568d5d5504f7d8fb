import asyncio
import contextlib
import logging
import socket
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from converter.commissioning.listing import count_points
from converter.gateway import health
from converter.lines.settings import Endpoint
from converter.web import client_limits, point_table
from converter.web.server import serve
from converter.web.snapshot import PAGE_SIZE
from tests.support.peers import ROOT
from tests.support.waiting import until
from tests.web.station import station_with_page

PINS = {"bba": "1234.5", "bdde": "42.5", "baaa": "12345678901234567"}


def all_good(data):
    return data["good"] == data["values"]


async def test_points_come_with_value_unit_quality_age_and_trend(tmp_path):
    async with station_with_page(tmp_path, pins=PINS) as web:
        data = await web.snapshot(condition=all_good)
        assert [(p["name"], p["value"], p["unit"], p["note"]) for p in data["points"][1:4]] == [
            ("Flow", "1234.5", "m³/h", ""),
            ("Pressure", "42.5", "bar", "sent as 0.42499"),
            ("Volume", "12345678901234567", "", ""),
        ]
        assert data["devices"][0]["nameplate"] == [
            *("U", "Simulated", "Volume converter", "U24001", "2023", "2.4", "1.0", "2024-01-01")
        ]
        web.site.station.device("A").pin("bba", "2000", status="2")
        data = await web.snapshot("filter=FLOW+1/2", lambda data: data["points"][0]["value"] == "2000")
        (flow,) = data["points"]
        assert (flow["quality"], flow["severity"], flow["age"][-2:]) == ("substituted", "doubtful", " s")
        assert (flow["trend"][0], flow["trend"][-1]) == (0, 100)
        assert [(await web.snapshot(query))["found"] for query in ("notGood", "filter=subst")] == [1, 1]


KINDS = """
diagnostics: {store_failing: {ioa: 99}}
devices:
  - name: Run
    address: A
    common_address: 1
    tunnel: {ioa: 900, attention_ioa: 901}
    indications:
      - {element: bhfc, ioa: 1, every: 1s, type: double, bit: 0, off_bit: 1}
      - {element: bhfc, ioa: 2, every: 1s, type: bitstring}
    measurements:
      - {element: bdde, ioa: 300, every: 1s, unit: bar, type: scaled,
         scale: {x0: 0, x100: 10, y0: 0, y100: 1000}}
      - {element: bba, ioa: 3, every: 1s, data_type: hex}
      - {element: bbb, ioa: 36, every: 1s}
    setpoints:
      - {element: bckba, ioa: 5}
"""


async def test_every_point_of_the_sheet_is_listed_with_its_type_and_why_it_is_not_good(tmp_path):
    pins = {"bhfc": "11", "bdde": "43", "bba": "12.5"}
    async with station_with_page(tmp_path, KINDS, pins, wait=False) as web:
        web.site.station.device("A").faults.refuse = {"bbb"}
        data = await web.snapshot(
            condition=lambda data: data["good"] == 3 and "refuse" in data["points"][4]["reason"]
        )
        double, word, scaled, mistyped, _, own, *others = data["points"]
        assert data["total"] == count_points(web.gateway.sheet) == 9
        assert [(p["type"], p["value"]) for p in (double, word, own)] == [
            *(("31", "on"), ("33", "0x00000011"), ("30", "0"))
        ]
        assert [(p["type"], p.get("value")) for p in others] == [("50/63", None), *[("120-126", None)] * 2]
        assert [scaled[key] for key in ("value", "unit", "note", "quality", "octets")] == [
            *("43", "bar", "sent as 1000", "overflow", "44,1,0")
        ]
        assert "scale" in scaled["reason"] and "12.5" in mistyped["reason"] and "hex" in mistyped["reason"]
        for words, found in {
            "type+36": [3, 36],
            "type+3": [],
            "TK63": [5],
            "44,1,0": [300],
            "4.1.0": [],
        }.items():
            points = (await web.snapshot(f"filter={words}"))["points"]
            assert [point["address"] for point in points] == [f"1/{ioa}" for ioa in found]


async def test_healthz_and_metrics_tell_what_is_wrong(tmp_path):
    async def figures():
        families = text_string_to_metric_families((await web.get("/metrics"))[1])
        return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}

    async with station_with_page(tmp_path) as web:
        await web.snapshot(condition=all_good)
        code, text = await web.get("/healthz")
        assert (code, text.splitlines()[0]) == (200, "ok") and "note: iec104/default: no control" in text
        good = await figures()
        assert (good["dsfg_healthy",], good["dsfg_bus_up", "station"]) == (1, 1)
        assert good["dsfg_points", "Run 1", "good"] == 4 <= good["dsfg_queue_depth", "iec104/default"]

        web.gateway.outstation.time.watch_host(lambda: False)
        note = "time tags may be wrong: the host's clock is not synchronised"
        code, text = await web.get("/healthz")
        assert code == 200 and f"note: {note}" in text and (await web.snapshot())["notes"] == [note]
        assert (good["dsfg_clock_ok",], (await figures())["dsfg_clock_ok",]) == (1, 0)

        web.site.station.device("B").faults.overloaded = True
        await web.snapshot(condition=lambda data: data["problems"] and not all_good(data))
        code, text = await web.get("/healthz")
        assert code == 503 and text.startswith("problem: device Run 2: ")
        bad = await figures()
        assert (bad["dsfg_healthy",], bad["dsfg_device_up", "B", "Run 2", "station"]) == (0, 0)
        assert bad["dsfg_points", "Run 2", "bad"] == 1 < bad["dsfg_bus_own_polls_total", "station"]

        web.site.station.close()
        await until(lambda: "does not exist" in health.problems(web.gateway)[0])
        code, text = await web.get("/healthz")
        assert code == 503 and text.startswith("problem: bus station: ") and "device" not in text


async def test_a_set_point_shows_in_commands_and_traffic_without_its_access_codes(tmp_path):
    async with station_with_page(tmp_path) as web:
        _, writer = await asyncio.open_connection("127.0.0.1", web.site.port)
        writer.write(bytes.fromhex("680407000000 681200000000 320106000100 050000 00002040 00"))
        data = await web.snapshot(condition=lambda data: any("confirmed" in c[2] for c in data["commands"]))
        assert data["channels"][0]["served"] and "127.0.0.1" in data["channels"][0]["peers"][0]
        assert "2.5" in data["commands"][0][2] and data["traffic"]
        assert b"secret0815" in b"".join(web.site.station.device("A").received)
        assert "secret" not in str(data)
        writer.close()


async def test_only_reading_is_possible_and_every_answer_forbids_inline_script(tmp_path):
    requests = [("GET", "/"), ("GET", "/page.js"), ("POST", "/status.json"), ("GET", "/server.py")]
    requests += [("GET", "/status.json?page=-1"), ("GET", "/status.json?filter=" + "a" * 201)]
    async with station_with_page(tmp_path, wait=False) as web:
        codes = []
        for method, path in requests:
            async with web.session.request(method, web.url + path) as response:
                codes.append(response.status)
                policy = response.headers["Content-Security-Policy"]
                assert "default-src 'none'; script-src 'self';" in policy and "unsafe" not in policy
        assert codes == [200, 200, 405, 404, 400, 400]


async def test_clients_are_bounded_in_number_size_and_time(tmp_path, monkeypatch, caplog):
    async def talk(request):
        reader, writer = await asyncio.open_connection(*web.server.endpoint)
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            writer.write(request)
            return await reader.read()
        return b""

    async with station_with_page(tmp_path, wait=False) as web:
        assert b" 400 " in await talk(b"\x68\x04\x07\x00\x00\x00\r\n\r\n")
        assert await talk(b"GET / HTTP/1.1\r\n" + b"A: %s\r\n" % (b"b" * 4000) * 5) == b""
        assert (await talk(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n" * 50)).count(b"HTTP/1.1") == 1

        idle = [await asyncio.open_connection(*web.server.endpoint) for _ in range(client_limits.MAX_CLIENTS)]
        assert (await talk(b"")).startswith(b"HTTP/1.1 503 Too many clients")
        for _, writer in idle:
            writer.close()
        await until(lambda: not web.server._visits)
        assert (await web.get("/"))[0] == 200

        monkeypatch.setattr(client_limits, "MAX_VISIT", 0.05)
        assert await talk(b"GET / HTTP/1.1\r\n") == b""
    assert not [record for record in caplog.records if record.exc_info]


async def test_ten_thousand_points_come_in_pages_and_the_loop_turns_meanwhile(tmp_path, monkeypatch):
    points = "".join(
        f"      - {{name: P{n}, element: bba, ioa: {n + 1}, every: 1h}}\n" for n in range(10_000)
    )
    text = f"devices:\n  - name: Big\n    address: A\n    common_address: 1\n    measurements:\n{points}"
    loop, stretches, update = asyncio.get_running_loop(), [0], point_table._update

    def counting_update(*arguments):
        if not stretches[-1]:
            loop.call_soon(stretches.append, 0)
        stretches[-1] += 1
        update(*arguments)

    monkeypatch.setattr(point_table, "_update", counting_update)
    async with station_with_page(tmp_path, text, wait=False) as web:
        data = await web.snapshot("page=999")
        assert (data["total"], data["page"], len(data["points"])) == (10_000, 49, PAGE_SIZE)
        assert [point["name"] for point in (await web.snapshot("filter=p9998"))["points"]] == ["P9998"]
        assert len((await web.get("/metrics"))[1]) < 10_000
    assert sum(stretches) >= 10_000 and max(stretches) <= 250


async def test_a_port_that_is_taken_raises_and_leaves_nothing_behind(tmp_path):
    async with station_with_page(tmp_path, wait=False) as web:
        handlers = list(logging.getLogger("converter.trace.dsfg").handlers)
        with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(OSError, match="in use"):
            await serve(web.gateway, Endpoint(*taken.getsockname()))
        assert logging.getLogger("converter.trace.dsfg").handlers == handlers


def test_run_imports_no_web_library_by_itself():
    code = "import sys, converter.cli.run; print({'aiohttp', 'prometheus_client', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
