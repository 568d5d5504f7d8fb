import urllib.request
from datetime import timedelta

from tests.control.station import audit, await_good, points
from tests.support.command import call
from tests.support.gateway import Site
from tests.support.waiting import free_port

SHEET = """
timezone: Asia/Tokyo
web: {listen: "127.0.0.1:$page"}
devices:
  - name: Recorder
    address: R
    common_address: 1
    totals: [{element: caafd, ioa: 300, archive: true}]
"""


def test_archive_entries_come_again_from_a_time_in_the_zone_of_the_sheet(tmp_path):
    page = free_port()
    site = Site(tmp_path, SHEET, page=page)
    site.station.device("R").stop_routines()
    with site:
        centre = site.centre(w=1)
        newest = centre.expect(ioa=300, cause=3)
        await_good(site)
        assert "none to repeat" in call("resend", site.path, "--since", "2100-01-01", code=1).stderr
        since = newest.time - timedelta(hours=2)
        assert "iec104/default" in call("resend", site.path, "--since", since, "--centre", "x", code=1).stderr
        call("resend", site.path, "--since", since)
        again = [centre.expect(ioa=300, cause=3) for _ in range(3)]
        assert [one.time for one in again] == [since, since + timedelta(hours=1), newest.time]
        assert again[-1] == newest and "resends 1 archive point" in audit(site)

        assert (points(site)[300]["behind"], points(site)[300]["note"]) == (0, "up to date with the archive")
        with urllib.request.urlopen(f"http://127.0.0.1:{page}/metrics") as answer:
            figures = answer.read().decode()
        assert 'behind_entries{channel="iec104/default",device="Recorder",point="1/300"} 0.0' in figures
        assert 'gaps_total{cause="overwritten",device="Recorder",point="1/300"} 0.0' in figures
