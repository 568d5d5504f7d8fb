import urllib.request

import pytest

from converter.gateway.forced_values import ForceError, forced_value
from converter.iec.points import Kind
from tests.control.station import (
    SHEET,
    audit,
    await_good,
    await_no_centre,
    drained_centre,
    edit,
    points,
    still_site,
)
from tests.support.command import call
from tests.support.objects import IV, NT, SB, command, objects
from tests.support.waiting import free_port, wait_for

FREEZE = command(101, 0, b"\x45")


def sent(centre, ioa):
    found = centre.expect(ioa=ioa, cause=3)
    return found.value, found.quality


def test_a_force_ends_by_itself_with_the_true_value(site):
    with drained_centre(site) as centre:
        answer = call("force", site.path, "1/2,0,0", "-12.5", "--for", "0.3s").stdout
        assert "1/2 is forced to -12.5 with SB" in answer and "sent to iec104/default" in answer
        assert [sent(centre, 2), sent(centre, 2)] == [(-12.5, SB), (100, 0)]
    assert "forced 1/2 to -12.5 with SB for 0.3 s" in audit(site) and "released 1/2" in audit(site)
    assert site.station.device("A").writes == []


def test_a_forced_value_stands_in_interrogations_and_hides_no_alarm_for_good(site):
    device = site.station.device("A")
    with drained_centre(site) as centre:
        assert (
            "10 (sent as 200) with IV, NT"
            in call("force", site.path, "1/3", "10", "--quality", "iv,nt").stdout
        )
        call("force", site.path, "1/1", "off", "--quality", "good")
        assert [sent(centre, 3), sent(centre, 1)] == [(200, IV | NT), (0, 0)]
        for state in "10":
            device.pin("bhfc", state)
            wait_for(lambda: points(site)[1]["value"] == state)  # noqa: B023
        image = {one.ioa: one.value for asdu in centre.interrogate(1) for one in objects(asdu)}
        assert image[3] == 200 and points(site)[3]["forced"] and points(site)[3]["value"] == "43"
        assert "Released 1/3, 1/1" in call("force", site.path, "--release").stdout
        centre.interrogate(1)
        alarms = [one.value for one in centre.seen if (one.ioa, one.cause) == (1, 3)]
        assert 1 in alarms and alarms[-1] == 0
        assert [one.value for one in centre.seen if one.ioa == 3][-2:] == [860, 860]


def test_a_forced_total_leaves_its_base_alone(site):
    with drained_centre(site) as centre:
        centre.send(FREEZE)
        centre.expect(ioa=4)
        centre.expect(type=101, cause=10)
        call("force", site.path, "1/4", "777")
        assert sent(centre, 4) == (777, IV)
        call("force", site.path, "1/4", "--release")
        centre.expect(ioa=4)
        site.station.device("A").pin("baaa", "1060")
        centre.send(FREEZE)
        assert centre.expect(ioa=4).value == 60


def test_a_force_is_not_stored_for_an_absent_centre(site):
    await_no_centre(site)
    assert "No control centre is connected" in call("force", site.path, "1/300", "55").stdout
    call("force", site.path, "1/300", "--release")
    with drained_centre(site) as centre:
        assert {one.value for one in centre.seen if one.ioa == 300} == {8.5}


@pytest.mark.parametrize(
    ("words", "code", "complaint"),
    [
        ("1/5 1", 1, "is a set-point"),
        ("1/77 1", 1, "no point"),
        ("1/3 51", 1, "from 0 to 50"),
        ("1/2 12,5", 1, "'12,5'"),
        ("1/2 nan", 1, "'nan'"),
        ("1/4 1 --quality SB", 1, "IV, CA or CY"),
        ("1/2 1 --for 2h", 2, "1h"),
        ("2 1", 2, "101/201"),
        ("1/2", 2, "give an address and a value"),
    ],
)
def test_a_bad_force_is_refused(site, words, code, complaint):
    assert complaint in call("force", site.path, *words.split(), code=code).stderr
    assert not any(point["forced"] for point in points(site).values())


def test_a_forced_point_cannot_be_changed_by_a_reload(site):
    call("force", site.path, "1/300", "1")
    edit(site, "element: bdfe", "element: bdfa")
    assert "1/300 is forced" in call("reload", site.path, "--force", code=1).stderr
    edit(site, "element: bdfa", "element: bdfe")
    call("force", site.path, "--release")


def test_a_force_shows_in_healthz_and_is_taken_back_after_a_crash(tmp_path):
    port = free_port()
    with still_site(tmp_path, f"{SHEET}web: {{listen: '127.0.0.1:{port}'}}\n") as site:
        await_good(site)
        centre = drained_centre(site)
        call("force", site.path, "1/2", "12.5", "--quality", "good", "--for", "1h")
        assert sent(centre, 2) == (12.5, 0)
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz") as answer:
            assert "note: point 1/2 is forced to 12.5 as good for another 3" in answer.read().decode()
        site.gateway.kill()
        assert "no gateway is running" in call("status", site.path, code=1).stderr
        site.station.device("A").faults.dead = True  # so that no reading can mend it
        site.path.write_text(site.path.read_text().partition("web:")[0])  # a quicker start
        site.gateway.start()
        assert sent(site.centre(), 2) == (100, 0)
        assert not points(site)[2]["forced"]


@pytest.mark.parametrize(
    ("kind", "text", "wire"),
    [
        (Kind.SINGLE, "ON", 1),
        (Kind.DOUBLE, "off", 1),
        (Kind.DOUBLE, "faulty", 3),
        (Kind.BITSTRING, "0x80000001", 0x80000001),
        (Kind.NORMALIZED, "-0.5", -16384),
        (Kind.DOUBLE, "1", None),
        (Kind.NORMALIZED, "2", None),
        (Kind.SCALED, "1.5", None),
        (Kind.FLOAT, "1e40", None),
        (Kind.TOTAL, "2147483648", None),
    ],
)
def test_each_kind_takes_only_what_it_can_carry(kind, text, wire):
    if wire is None:
        with pytest.raises(ForceError):
            forced_value(kind, None, text, None)
    else:
        assert forced_value(kind, None, text, None).wire == wire
