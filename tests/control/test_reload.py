import signal
import socket
import ssl
import subprocess
import sys
import urllib.request
from collections import Counter

import pytest
import trustme

from converter.dsfg.bus.master import Master
from converter.gateway import difference
from converter.sheet.loader import check_text
from tests.control.station import (
    audit,
    await_good,
    await_no_centre,
    drained_centre,
    edit,
    points,
    status,
    still_site,
)
from tests.support.command import call
from tests.support.objects import command, objects
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port, wait_for

FREEZE = command(101, 0, b"\x45")
NEW_POINT = "      - {name: Density, element: bddd, ioa: 7, every: 1s}\n"


@pytest.fixture
def site(site):
    text = site.path.read_text()
    yield site
    site.path.write_text(text)
    call("reload", site.path, "--force")


@pytest.fixture
def polls(monkeypatch):
    """The simulated master's polls of the gateway, as `answered` and `missed`."""
    counts, call_next, hear_reply = Counter(), Master._call, Master._hear_reply
    is_open = False

    def calling(master, now):
        nonlocal is_open
        counts["missed"] += is_open
        data = call_next(master, now)
        is_open = data.startswith(b"x")
        return data

    def hearing(master, *reply):
        nonlocal is_open
        counts["answered"] += is_open
        is_open = False
        return hear_reply(master, *reply)

    monkeypatch.setattr(Master, "_call", calling)
    monkeypatch.setattr(Master, "_hear_reply", hearing)
    return counts


def test_a_reload_sends_what_is_new_and_leaves_the_rest_as_it_was(site, polls):
    device, link_process = site.station.device("A"), site.gateway.children()
    with drained_centre(site) as centre:
        centre.send(FREEZE)
        centre.expect(type=101, cause=10)
        device.pin("bba", "107")  # within its threshold of the 100 that was sent
        device.pin("bddd", "0.75")
        wait_for(lambda: points(site)[2]["value"] == "107")
        edit(site, "    totals:", f"{NEW_POINT}    totals:")
        edit(site, "name: Flow,", "name: Standard flow,")
        assert call("reload", site.path, "--dry-run").stdout.splitlines()[:3] == [
            "changed point 1/2: name Flow -> Standard flow",
            "added point 1/7 (Run 1, Density, measurement, bddd)",
            "Cost: none; nothing is interrupted, and no stored event is dropped",
        ]
        assert 7 not in points(site)
        before = len(centre.seen)
        call("reload", site.path)
        assert centre.expect(ioa=7).value == 0.75
        device.pin("bba", "111")
        assert centre.expect(ioa=2).value == 111
        device.pin("baaa", "1060")
        centre.send(FREEZE)
        assert centre.expect(ioa=4).value == 60
        assert [one.ioa for one in centre.seen[before:] if one.type < 45] == [7, 2, 4]
    assert site.gateway.children() == link_process and "added point 1/7" in audit(site)
    assert polls["answered"] > 0 and polls["missed"] == 0


def test_a_bad_sheet_or_a_taken_port_changes_nothing(site):
    text, page = site.path.read_text(), free_port()
    with drained_centre(site) as centre, socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        for old, new, complaint in [
            ("threshold: 10", "treshold: 10", "treshold"),
            (f":{site.port}", f":{busy}", "another program"),
            (f":{site.port}", f":{page}\nweb: {{listen: '127.0.0.1:{busy}'}}", "status page"),
            ("name: North", "state_dir: elsewhere\nname: North", "no gateway is running"),
        ]:
            site.path.write_text(text.replace(old, new).replace("    totals:", f"{NEW_POINT}    totals:"))
            assert complaint in call("reload", site.path, code=1).stderr
        site.gateway.process.send_signal(signal.SIGHUP)
        site.gateway.wait_for_log("`state_dir` cannot change")
        assert 7 not in {one.ioa for asdu in centre.interrogate(1) for one in objects(asdu)}
    Raw104(site.port).close()
    socket.create_server(("127.0.0.1", page)).close()
    assert "unknown key 'treshold'" in site.gateway.log and "ioa: 2" not in site.gateway.log
    site.path.write_text(text)
    assert "the last reload was refused" in status(site)["notes"][-1]
    call("reload", site.path)
    assert "reload" not in str(status(site)["notes"])


def test_a_second_master_is_refused_where_the_first_can_be_heard(site):
    link_process = site.gateway.children()
    edit(site, "address: X", "address: X\n    role: master")
    assert "bus station already has a master" in call("reload", site.path, code=1).stderr
    assert site.gateway.children() == link_process


def test_a_master_found_on_a_new_bus_costs_only_that_bus(site, tmp_path):
    other = still_site(tmp_path)
    bus = (
        f"  new: {{port: {tmp_path / 'bus'}, baud: 115200, address: X, timers: {{ta: 500ms}}, role: master}}"
    )
    edit(site, "iec104:", f"{bus}\niec104:")
    site.path.write_text(site.path.read_text().replace("    common_", "    bus: station\n    common_"))
    with other.station:
        call("reload", site.path)
        site.gateway.wait_for_log("the bus stays closed")
        assert [problem for problem in status(site)["problems"] if "already has a master" in problem]
        assert points(site)[2]["quality"] == "good"
        assert "bus new reopened" in call("reload", site.path, "--dry-run").stdout
        edit(site, ", role: master", "")
        call("reload", site.path)
        wait_for(lambda: status(site)["healthy"])


def test_dropping_stored_events_needs_force(site):
    with drained_centre(site):
        wait_for(lambda: status(site)["channels"][0]["queue_depth"] == 0)
    await_no_centre(site)
    site.station.device("A").pin("bhfc", "1")
    site.station.device("A").pin("bdde", "44")
    wait_for(lambda: (points(site)[1]["value"], points(site)[3]["value"]) == ("1", "44"))
    edit(site, "x100: 50", "x100: 100")
    assert "Cost: 1 stored event for iec104/default dropped" in call("reload", site.path, "--dry-run").stdout
    assert "--force" in call("reload", site.path, code=1).stderr
    site.gateway.process.send_signal(signal.SIGHUP)
    site.gateway.wait_for_log("would drop 1 stored event", 2)
    call("reload", site.path, "--force")
    wait_for(lambda: points(site)[3]["quality"] == "good")
    with drained_centre(site) as centre:
        events = [(one.ioa, one.value) for one in centre.seen if one.cause == 3]
    assert (1, 1) in events and (3, 440) in events and (3, 880) not in events


def test_sighup_moves_the_listeners_and_adds_a_device_under_an_open_connection(site):
    port, page = free_port(), free_port()
    with drained_centre(site) as centre:
        edit(site, f":{site.port}", f":{port}\nweb: {{listen: '127.0.0.1:{page}'}}")
        edit(
            site,
            "  - name: Run 2\n    address: B\n    common_address: 1",
            "  - name: Second\n    address: B\n    common_address: 2",
        )
        edit(site, "devices:", "diagnostics: {bus_down: {ioa: 90}}\ndevices:")
        site.gateway.process.send_signal(signal.SIGHUP)
        assert centre.expect(common_address=2, ioa=300).value == 8.5
        assert "SIGHUP: reloaded" in audit(site)
        wait_for(lambda: points(site)[90]["quality"] == "good")
        with urllib.request.urlopen(f"http://127.0.0.1:{page}/status.json") as answer:
            assert b'"2/300"' in answer.read()
    Raw104(port).close()
    with pytest.raises(ConnectionRefusedError):
        Raw104(site.port)


def test_a_bus_with_another_line_reopens_and_a_101_link_comes_and_goes(site, polls):
    link_process = site.gateway.children()
    edit(site, "ts: 5s", "ts: 6s")
    edit(site, "devices:", "iec101: {port: no-such-port}\ndevices:")
    assert "Cost: bus station reopened" in call("reload", site.path).stdout
    site.station.device("B").pin("bdfe", "9.5")
    wait_for(lambda: points(site)[300]["value"] == "9.5")
    assert site.gateway.children() != link_process and len(site.gateway.children()) == 1
    assert polls["missed"] > 0
    edit(site, "no-such-port", "no-such-port, baud: 19200")
    assert "Cost: the 101 link reopened" in call("reload", site.path).stdout
    (queue,) = [channel for channel in status(site)["channels"] if channel["name"] == "iec101"]
    assert queue["queue_depth"] >= 1
    edit(site, "iec101: {port: no-such-port, baud: 19200}\n", "")
    assert "for iec101 dropped" in call("reload", site.path, "--force").stdout


def test_a_reload_reads_the_tls_files_again(site):
    def certify(authority):
        authority.cert_pem.write_to_path(site.path.with_name("ca.pem"))
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(identity)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        authority.configure_trust(context)
        authority.issue_cert("centre.test").configure_cert(context)
        return context

    identity = site.path.with_name("own.pem")
    first = certify(trustme.CA())
    edit(
        site,
        f":{site.port}",
        f":{site.port}\n  tls: {{certificate: own.pem, key: own.pem, client_ca: ca.pem}}",
    )
    with drained_centre(site) as plain:
        assert "Cost: the 104 connection of 127.0.0.1" in call("reload", site.path).stdout
        plain.rest()
    identity.write_text("damaged")
    assert "own.pem" in call("reload", site.path, code=1).stderr
    site.centre(tls=first).close()
    second = certify(trustme.CA())
    assert "no changes" in call("reload", site.path).stdout
    site.centre(tls=second).close()


def test_a_dial_in_port_moves_and_moves_back_when_the_reload_fails(site):
    first, second, link_process = free_port(), free_port(), site.gateway.children()
    edit(site, "address: X", f"address: X\n    dial_in: {{listen: '127.0.0.1:{first}', id: N, password: p}}")
    call("reload", site.path)
    edit(site, f":{first}", f":{second}")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        edit(site, "devices:", f"web: {{listen: '127.0.0.1:{taken.getsockname()[1]}'}}\ndevices:")
        assert "status page" in call("reload", site.path, code=1).stderr
    socket.create_connection(("127.0.0.1", first)).close()
    socket.create_server(("127.0.0.1", second)).close()
    assert site.gateway.children() == link_process


def test_a_dry_run_before_a_start_compares_with_the_sheet_that_ran_last(tmp_path):
    site = still_site(tmp_path)
    assert "no earlier sheet" in call("reload", site.path, "--dry-run").stdout
    assert not (tmp_path / "state").exists()
    with site:
        await_good(site)
    edit(site, "x100: 50", "x100: 100")
    text = site.path.read_text()
    with socket.create_server(("127.0.0.1", 0)) as taken:  # a start that fails must drop nothing
        site.path.write_text(f"{text}web: {{listen: '127.0.0.1:{taken.getsockname()[1]}'}}")
        assert (
            subprocess.run([sys.executable, "-m", "converter", "run", site.path], check=False).returncode == 1
        )
    site.path.write_text(text)
    stored = {path: path.read_bytes() for path in (tmp_path / "state").iterdir()}
    assert call("reload", site.path, "--dry-run").stdout.splitlines()[:2] == [
        "changed point 1/3: scale.x100 50 -> 100",
        "Cost: 1 stored event for iec104/default dropped",
    ]
    assert {path: path.read_bytes() for path in stored} == stored
    assert not any(b"secret0815" in content for content in stored.values())


def test_a_changed_secret_is_named_but_never_shown(tmp_path):
    text = (
        still_site(tmp_path)
        .path.read_text()
        .replace("    access_codes", "    crc_start: 1234\n    access_codes")
    )
    changed = text.replace("secret0815", "secret4242").replace("crc_start: 1234", "crc_start: 2345")
    old, new = (dict(difference.outline(check_text(one).require())) for one in (text, changed))
    assert difference.differences(old, new) == [
        "changed device Run 1: access_codes.1 *** -> ***, crc_start *** -> ***"
    ]
