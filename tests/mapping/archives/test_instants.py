from datetime import UTC, datetime

import pytest

from converter.mapping.archives.instants import instant_of
from tests.mapping.archives.recorder import BERLIN, HOUR

AUTUMN = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
SPRING = datetime(2026, 3, 29, 1, tzinfo=UTC).timestamp()


def minutes(day, times, is_periodic=True, earliest=0.0, now=float("inf")):
    """From the change of season, for these times on the device's clock."""
    found, previous = [], None
    for time in times.split():
        shown = datetime.fromisoformat(f"{datetime.fromtimestamp(day, UTC):%F}T{time}+00:00")
        previous = instant_of(f"{int(shown.timestamp()):08X}", BERLIN, previous, earliest, now, is_periodic)
        found.append((previous - day) / 60)
    return found


@pytest.mark.parametrize(
    ("day", "times", "expected"),
    [
        (AUTUMN, "01:00 02:00 02:00 03:00", [-120, -60, 0, 60]),
        (AUTUMN, "01:00 02:00 03:00 03:00 04:00", [-120, -60, 0, 60, 120]),
        (AUTUMN, "01:45 02:45 02:00 02:15 02:59:30 03:00", [-75, -15, 0, 15, 59.5, 60]),
        (AUTUMN, "01:45 02:45 03:00 02:15 02:45 03:00", [-75, -15, 0, 15, 45, 60]),
        (AUTUMN, "01:00 02:00 02:17 02:17 02:00", [-120, -60, -43, -43, 0]),
        (AUTUMN, "00:00 03:00", [-180, 60]),
        (AUTUMN, "02:00 03:00", [0, 60]),
        (SPRING, "01:00 03:00 04:00", [-60, 0, 60]),
        (SPRING, "01:00 02:00 04:00", [-60, 0, 60]),
    ],
)
def test_a_periodic_archive_never_goes_back(day, times, expected):
    assert minutes(day, times) == expected


def test_a_logbook_may_repeat_a_second_and_its_clock_may_be_put_right():
    assert minutes(AUTUMN, "02:30 02:30 02:29:30", is_periodic=False) == [-30, -30, -30.5]


def test_an_entry_that_was_not_there_in_the_first_pass_belongs_to_the_second():
    assert minutes(AUTUMN, "02:20", False, AUTUMN + 15 * 60, AUTUMN + 20 * 60) == [20]


def test_no_entry_lies_in_the_future():
    assert minutes(AUTUMN, "02:00 02:00", now=AUTUMN - HOUR + 5) == [-60, -60]
