import pytest

from converter.gateway import wording
from converter.gateway.status import PointStatus
from converter.iec.points import NEVER_READ, CounterQuality, Quality

POINT = PointStatus("Run 1", "Flow", "bba", "float", 1, 2, 11.300000190734863, "", Quality.GOOD, 3.0, 36)


@pytest.mark.parametrize(
    ("quality", "age", "shown"),
    [
        (Quality.GOOD, 3, ("11.3", "good", "good")),
        (NEVER_READ, None, ("–", "never read", "bad")),
        (Quality.INVALID, None, ("–", "invalid", "bad")),
        (Quality.NOT_TOPICAL | Quality.OVERFLOW, 3, ("11.3", "not topical, overflow", "bad")),
        (Quality.BLOCKED, 3, ("11.3", "blocked", "doubtful")),
    ],
)
def test_quality_is_put_in_words_and_a_value_never_read_is_not_shown(quality, age, shown):
    point = POINT._replace(quality=quality, age=age)
    assert (wording.value_text(point), wording.quality_words(point), wording.severity(quality)) == shown


def test_a_total_names_its_last_freeze():
    point = POINT._replace(kind="total", frozen=(17, 31, CounterQuality.CARRY))
    assert wording.value_note(point) == "freeze 31: 17, wrapped"


def test_ages_take_a_unit_that_fits():
    ages = [None, -0.1, 119.9, 120, 7200, 200_000]
    assert [wording.age_text(age) for age in ages] == ["", "0 s", "119 s", "2 min", "2 h", "2 d"]


def test_a_trend_fills_its_height_and_a_steady_one_lies_in_the_middle():
    assert [wording.trend_levels(values, 100) for values in ([-1, 3, 0], [5, 5], [])] == [
        [0, 100, 25],
        [50, 50],
        [],
    ]
