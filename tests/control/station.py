"""A small station whose values stand still, for the commands on a running gateway."""

import json

from tests.support.command import call
from tests.support.gateway import Site
from tests.support.waiting import wait_for

SHEET = """
name: North <b>
outstation: {interrogation: cached}
devices:
  - name: Run 1
    address: A
    common_address: 1
    access_codes: ["secret0815"]
    indications:
      - {name: Alarm, element: bhfc, ioa: 1, every: 200ms}
    measurements:
      - {name: Flow, unit: m³/h, element: bba, ioa: 2, every: 200ms, threshold: 10}
      - name: Pressure
        unit: bar
        element: bdde
        ioa: 3
        every: 200ms
        type: scaled
        scale: {x0: 0, x100: 50, y0: 0, y100: 1000}
    totals:
      - {name: Volume, element: baaa, ioa: 4, value: difference}
    setpoints:
      - {name: Substitute, element: bckba, ioa: 5, access: user, unit: mol%,
         scale: {x0: 0, x100: 5, y0: 0, y100: 10}}
      - {name: Other, element: bcjba, ioa: 6, access: user}
  - name: Run 2
    address: B
    common_address: 1
    measurements:
      - {name: Temperature, element: bdfe, ioa: 300, every: 200ms}
"""
PINS = {"bhfc": "0", "bba": "100", "bdde": "43", "baaa": "1000", "aba": "=Works & <Sons>"}


def still_site(directory, text=SHEET, *arguments, **options):
    site = Site(directory, text, *arguments, **options)
    for device in site.station.devices:
        device.stop_routines()
    for element, value in PINS.items():
        site.station.device("A").pin(element, value)
    site.station.devices[-1].pin("bdfe", "8.5")
    return site


def status(site):
    return json.loads(call("status", site.path, "--format", "json").stdout)


def points(site):
    return {point["ioa"]: point for point in status(site)["points"]}


def await_good(site):
    wait_for(lambda: all(point["quality"] == "good" for point in points(site).values()))


def edit(site, old, new):
    text = site.path.read_text()
    assert old in text
    site.path.write_text(text.replace(old, new))


def audit(site):
    return (site.path.parent / "state/writes.log").read_text()


def drained_centre(site):
    """A control centre that acknowledges at once, and has had all that was stored."""
    centre = site.centre(w=1)
    centre.interrogate(1)
    centre.expect(type=100, cause=10)
    return centre


def await_no_centre(site):
    wait_for(lambda: not status(site)["channels"][0]["served"])
