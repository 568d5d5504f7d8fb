import pytest

from converter.commissioning.listing import list_points
from converter.sheet.loader import check_text
from tests.sheet.samples import load, only_problem, sheet


def test_archive_points_stand_apart_and_are_listed():
    loaded = load(sheet("totals: [{element: caafd, ioa: 1, archive: true, every: 20s, catch_up: 2d}]"))
    (device,), (listed,) = loaded.devices, list_points(loaded)
    assert (device.totals, device.archives[0].catch_up) == ((), 172_800)
    assert listed.kind == "total"
    assert listed.details.items() >= {"archive": True, "every": "20s", "catch_up": "2d"}.items()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("totals: [{element: baaa, ioa: 1, archive: true}]", "baaa is no archive"),
        ("totals: [{element: baaa, ioa: 1, catch_up: 1d}]", "only for archives"),
        ("measurements: [{element: caahd, ioa: 1, archive: true, threshold: 1}]", "every entry is sent"),
        ("events: [{element: cbaad, ioa: 1, archive: true, time_element: aeb}]", "its own time"),
    ],
)
def test_a_mistake_with_an_archive_is_named(keys, words):
    assert words in only_problem(sheet(keys)).message


def test_a_logbook_as_a_measurement_gives_a_warning():
    (problem,) = check_text(sheet("measurements: [{element: cbaad, ioa: 1, archive: true}]")).warnings
    assert "list it under 'events'" in problem.message
