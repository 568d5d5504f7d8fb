"""What `scan` finds in one device, and the first sheet that it makes of that."""

import re
from datetime import UTC

import pytest

from converter.commissioning.bus_survey import archive_rows, remarks
from converter.commissioning.first_sheet import first_sheet
from converter.commissioning.object_addresses import USUAL, object_address
from converter.commissioning.survey import MAX_UNKNOWN, Depth, survey
from converter.dsfg.catalogue import CATALOGUE
from converter.dsfg.queries import QueryError
from converter.dsfg.recorder import GROUPS, LOGBOOKS, channels_of
from converter.dsfg.telegram import Form
from converter.lines.settings import LineSettings
from converter.sheet.loader import check_text
from converter.sheet.settings import Bus
from tests.support.asked_device import AskedDevice

BUS = Bus(name="bus", line=LineSettings("/dev/ttyUSB0"), address="X")
RECORDER = {
    "aaa": "R",
    "caca": "Z{hler",
    "cacb": "1",
    "cacc": "+5",
    "cacd": "+9",
    "cbdaa": "0",
    "cbdab": "0",
    "cacfb": "0",
    "cacgb": "",
    "caczb": "[",
    "cacza": "Vn",
    "caczc": "baba",
    "caczf": "m3",
    "cacze": "4711",
    "cachb": "B",
    "cacha": "Odor",
    "cachc": "zab",
    "cbaba": "1",
    "cbabb": "2",
}


async def scan(ask, depth=Depth.USUAL_ELEMENTS):
    found = await survey(ask, "A", [UTC], depth)
    text = first_sheet(BUS, None, [found], UTC, {"listen": "127.0.0.1:2404"})
    assert found.problem == ""
    return found, text, points_of(text)


def points_of(text):
    checked = check_text(text)
    assert not checked.problems
    (device,) = checked.sheet.devices
    return {point.element: point for point in (*device.entries(), *device.archives)}


def without_ranges(device, how):
    async def ask(request):
        if request.form == Form.RANGE and how == "silent":
            raise QueryError("the device did not answer")
        device.script += ["R|N|A|1|?"] * (request.form == Form.RANGE)
        return await device(request)

    return ask


async def test_the_object_addresses_of_the_first_release_have_not_moved():
    released = {"baaa": 3050, "baac": 3060, "baae": 3070, "baca": 3080, "bacc": 3090, "bace": 3100}
    released |= {"bba": 2110, "bbb": 2120, "bbc": 2130, "bccba": 2140, "bcjba": 2150, "bckba": 2160}
    released |= {"bdce": 2170, "bdde": 2180, "bdfe": 2190, "bdje": 2200, "bdke": 2210, "bfa": 2220}
    released |= {"bhfa": 4230, "bhfc": 1250, "daaa": 2260, "daba": 2270, "daca": 2280, "dada": 2290}
    released |= {"dagd": 2300, "dei": 1319, "deq": 4320}
    *_, points = await scan(AskedDevice(dict.fromkeys(released, "1")))
    assert {element: point.ioa for element, point in points.items()} == released
    assert (await scan(AskedDevice({"aea": "1"})))[2]["aea"].ioa == 4000


def test_no_two_elements_share_an_object_address():
    channels = [channel for group in GROUPS for channel in channels_of(group)]
    elements = {*CATALOGUE, *channels, *LOGBOOKS, "a", "zzzzz"} - {"aea"}
    addresses = {object_address("measurements", element) for element in elements}
    assert len(addresses) == len(elements) and max(addresses) < 2**24 and len(USUAL) <= 100


async def test_a_first_sheet_has_the_usual_elements_and_all_adds_the_rest_at_the_same_addresses():
    values = {
        "baba": "7",
        "dahb": "91.6",
        "bfd": ".9",
        "bcdba": "1.5",
        "dbb": "65920080",
        "adf": "1",
        "afa": "bar",
    }
    found, _, usual = await scan(AskedDevice(values))
    assert list(usual) == ["dahb", "baba"]
    assert "Station A has 3 more known elements, which --all adds: adf, bcdba, bfd." in remarks(found)
    _, text, everything = await scan(AskedDevice(values), Depth.ALL_ELEMENTS)
    assert everything.keys() == {"adf", "dahb", "bcdba", "bfd", "baba"} and everything["bcdba"].unit == "bar"
    assert usual.items() <= everything.items()
    assert '# - {name: "Time of the first calibration, was 65920080", element: dbb' in text
    assert "dbb" in points_of(re.sub(r"# (.*element: dbb)", r"\1, data_type: time", text))


async def test_all_of_the_catalogue_makes_a_sheet_without_a_warning():
    values = {address: "1" for address in CATALOGUE if address != "aaa"} | {"bhfb": "6AB13F00"}
    assert len((await scan(AskedDevice(values, room=200), Depth.ALL_ELEMENTS))[2]) > 200


async def test_unknown_elements_are_named_and_become_points_when_their_comments_are_removed():
    device = AskedDevice(
        {"aaa": "Q", "qaa": "11.2", "qab": "1F", "qac": "a text", "aad": "4711", "add": "0815"}
    )
    found, text, points = await scan(device)
    assert points == {} and "4711" not in text and "0815" not in text
    assert "has no measurement that we know" in remarks(found)[0]
    assert "has 3 elements that we do not know: qaa, qab, qac" in remarks(found)[1]
    assert list(points_of(re.sub(r"(?m)^( +)# ", r"\1", text))) == ["qab", "qaa"]


async def test_a_makers_thousand_elements_are_read_only_for_all():
    names = [f"z{a}{b}{c}" for a in "abcdefghij" for b in "abcdefghij" for c in "abcdefghij"]
    device = AskedDevice(dict.fromkeys(names, "1"), room=60)
    found, text, _ = await scan(device)
    assert (
        text.count("Unknown") == MAX_UNKNOWN and "more than 100 (--all reads them all)" in remarks(found)[1]
    )
    assert sum(asked.startswith("V") for asked in device.asked) == 4
    assert (await scan(device, Depth.ALL_ELEMENTS))[1].count("Unknown") == 1000


@pytest.mark.parametrize("how", ["refusing", "silent"])
async def test_a_device_that_gives_no_ranges_is_asked_for_what_we_know(how):
    found, _, points = await scan(without_ranges(AskedDevice({"bdde": "42.5", "baba": "7"}), how))
    assert list(points) == ["bdde", "baba"] and "gives no range of elements" in remarks(found)[0]


@pytest.mark.parametrize("has_ranges", [True, False])
async def test_a_recorders_channels_are_found_by_their_sources_and_named_after_them(has_ranges):
    device = AskedDevice(RECORDER)
    found, text, points = await scan(device if has_ranges else without_ranges(device, "refusing"))
    assert [list(row.values())[1:] for row in archive_rows(found)] == [
        ["cachd", "Zähler", "Odor", "B", "zab", "", "5", "9", "5"],
        ["caczd", "Zähler", "Vn", "[", "baba", "m3", "5", "9", "5"],
        ["cbabd", "", "Logbook", "B", "", "", "1", "2", "2"],
        ["cbdad", "", "Logbook", "_", "", "", "0", "0", "0"],
    ]
    assert {element: (type(point).__name__, point.ioa, point.name) for element, point in points.items()} == {
        "caczd": ("Total", 10321, "Standard volume, direction 2 of station [ (Zähler)"),
        "cbabd": ("Event", 13002, "Logbook of station B"),
    }
    assert "# - {name: Odor of station B (Zähler), element: cachd" in text and "4711" not in text


async def test_the_value_of_an_unknown_element_of_a_dfue_stays_out_of_the_sheet():
    found, text, _ = await scan(AskedDevice({"aaa": "D", "ebab": "90210"}), Depth.ALL_ELEMENTS)
    assert "element: ebab" in text and "90210" not in text + "".join(remarks(found))
