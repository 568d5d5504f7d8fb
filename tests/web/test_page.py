"""The page in real Chromium, served by `dsfg-converter run`."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.gateway import Site
from tests.support.peers import require_program
from tests.support.waiting import free_port
from tests.web.station import DEVICES

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "<img src=x onerror=alert(1)><b>A&amp;B"

expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    """Playwright's own event loop must be gone before an asyncio test runs, so each test starts a browser."""
    chromium = require_program("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser,
    ):
        yield browser.new_page()


def site_with_page(directory, text):
    port = free_port()
    return Site(directory, f"{text}web:\n  listen: 127.0.0.1:{port}\n"), f"http://127.0.0.1:{port}/"


def test_the_page_shows_text_as_text_follows_the_station_and_notices_a_lost_gateway(tmp_path, page):
    site, url = site_with_page(tmp_path, DEVICES)
    device = site.station.device("A")
    device.pin("aba", MARKUP)
    device.pin("bba", "100.5")
    complaints, requests = [], []
    page.on("pageerror", complaints.append)
    page.on("dialog", complaints.append)
    page.on("console", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    flow = page.locator("#points tr", has_text="Flow")
    with site:
        site.gateway.wait_for_log("status page")
        page.goto(url)
        expect(page.locator("#verdict")).to_have_text("all points good")
        expect(page.locator("#devices tr").first).to_contain_text(MARKUP)
        expect(page.locator("h1")).to_have_text("North & <i>South</i>")
        assert page.locator("img, b, i").count() == 0

        expect(flow.locator(".value")).to_have_text("100.5")
        device.pin("bba", "200.25", status="2")
        expect(flow).to_contain_text("200.25m³/hsubstituted")
        assert flow.locator("polyline").get_attribute("points").endswith(",0")
        expect(page.locator("#traffic")).to_contain_text("bba=200.25")

        page.set_viewport_size({"width": 360, "height": 700})
        for part in (".value", ".quality"):
            box = flow.locator(part).bounding_box()
            assert 0 <= box["x"] < box["x"] + box["width"] <= 360
        expect(flow.locator(".quality")).to_contain_text('(status 2); last text from the device: "200.25"')

        page.get_by_label("Only not good").check()
        expect(page.locator("#points tr")).to_contain_text(["Flow"])
        expect(page.locator("#count")).to_have_text("1 of 6")
        page.get_by_label("Only not good").uncheck()
        page.get_by_label("Filter the points").fill("RUN temp")
        expect(page.locator("#points td:nth-child(2)")).to_have_text(["Temperaturebdfe"])
        assert complaints == [] and all(request.startswith(url) for request in requests)

        expect(page.locator("#lost")).to_be_hidden()
        site.gateway.kill()
        expect(page.get_by_role("alert")).to_contain_text(
            "No answer from the gateway. What you see is from 20"
        )
        expect(page.locator("#verdict")).to_have_text("gateway lost")
        site.gateway.start()
        expect(page.locator("#lost")).to_be_hidden()


def test_a_large_station_is_paged_and_a_missing_device_is_named(tmp_path, page):
    points = "".join(f"      - {{name: P{n}, element: bba, ioa: {n}, every: 1h}}\n" for n in range(1, 251))
    text = f"devices:\n  - name: Big\n    address: A\n    common_address: 1\n    measurements:\n{points}"
    site, url = site_with_page(tmp_path, text)
    site.station.device("A").faults.dead = True
    with site:
        site.gateway.wait_for_log("status page")
        page.goto(url)
        expect(page.locator("#problems")).to_contain_text("device Big: ")
        expect(page.locator("#points tr")).to_have_count(200)
        page.get_by_role("button", name="Next").click()
        expect(page.locator("#count")).to_have_text("250 of 250, page 2 of 2")
        expect(page.locator("#points tr").last).to_contain_text("P250bba36float1/250250,0,0–never read")
        expect(page.get_by_role("button", name="Next")).to_be_disabled()
