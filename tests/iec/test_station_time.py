from datetime import UTC

import pytest

from converter.iec.settings import OutstationSettings
from converter.iec.station import host_clock
from converter.iec.station.station_time import StationTime

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400


class Notes(dict):
    writes = 0
    recall = dict.get

    def remember(self, key, value, **_):
        self[key] = value
        self.writes += 1


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def boot(clock, notes):
    """Starts again with the host's clock moved, and tags one event."""

    def boot(step=0, synchronised=None, **settings):
        clock.wall_offset += step
        time = StationTime(OutstationSettings(**settings), UTC, clock, clock.wall, notes)
        time.watch_host(lambda: synchronised)
        time.stamp()
        return time

    return boot


def test_tags_are_invalid_until_a_stale_clock_has_caught_up(boot, clock, caplog):
    assert boot().valid
    boot(-HOUR)
    time = boot()  # a restart does not make the stale time the stored one
    assert time.stamp() == (clock.wall(), False)
    assert time.problem == "the host's clock is behind the last stored time, 2026-09-21 14:13:20"
    clock.advance(HOUR - 5)
    assert not time.valid
    clock.advance(5)
    assert (time.valid, time.problem) == (True, "")
    assert caplog.text.count("Time tags are invalid") == 2


def test_a_step_back_while_running_counts_too_but_not_a_tiny_one(boot, clock):
    time = boot()
    clock.wall_offset -= 1
    assert time.valid
    clock.wall_offset -= 600
    assert not time.stamp()[1]


def test_a_short_visit_to_the_far_future_is_forgotten(boot, clock):
    boot()
    time = boot(10 * YEAR)
    clock.advance(600)
    time.stamp()
    assert boot(-10 * YEAR).valid


def test_a_long_pause_is_believed_once_the_new_date_has_lasted(boot, clock):
    boot()
    time = boot(YEAR)
    clock.advance(HOUR)
    time.stamp()
    assert not boot(-DAY).valid


@pytest.mark.parametrize("proof", ["time service", "control centre", "a day"])
def test_a_false_date_that_was_stored_is_given_up_for_good(boot, clock, proof):
    boot(10 * YEAR)
    assert not boot(-10 * YEAR).valid
    time = boot(synchronised=proof == "time service")
    if proof == "control centre":
        time.synchronise(clock.wall() + 3)
    elif proof == "a day":
        clock.advance(DAY)
    assert time.valid
    assert boot().valid


def test_waiting_does_not_prove_a_clock_that_is_known_to_be_wrong(boot, clock):
    boot()
    time = boot(-10 * DAY)
    clock.advance(DAY - 1)
    time.synchronise(clock.wall() + 10 * DAY)
    clock.advance(HOUR)
    assert not time.valid
    time = boot(-7 * YEAR)
    clock.advance(2 * DAY)
    assert not time.valid


def test_the_time_is_stored_once_a_minute_at_most(boot, clock, notes):
    time = boot()
    for _ in range(600):
        clock.advance(1)
        time.stamp()
    assert notes.writes == 11


@pytest.mark.parametrize("note", ["", "soon", "inf", "nan"])
def test_an_unreadable_note_is_replaced(boot, notes, note):
    notes["clock 1"] = note
    assert boot().valid
    assert notes["clock 1"] == "1790000000.000"


@pytest.mark.parametrize(
    ("setting", "kernel", "valid", "problem"),
    [
        ("system", True, True, ""),
        ("system", None, True, ""),
        ("system", False, True, "the host's clock is not synchronised"),
        ("synchronised", True, True, ""),
        ("synchronised", False, False, "the host's clock is not synchronised"),
        ("synchronised", None, False, "the kernel does not tell whether the host's clock is synchronised"),
    ],
)
def test_an_unsynchronised_clock(clock, notes, caplog, setting, kernel, valid, problem):
    time = StationTime(OutstationSettings(clock=setting), UTC, clock, clock.wall, notes)
    time.watch_host(lambda: kernel)
    clock.advance(5)
    assert (time.valid, time.problem) == (valid, problem)
    assert time.confirmed is bool(kernel)
    assert [problem in message for message in caplog.messages] == [True] * bool(problem)


def test_tags_turn_invalid_when_syncs_stop(clock, notes):
    settings = OutstationSettings(clock="control_centre", clock_sync_timeout=HOUR)
    time = StationTime(settings, UTC, clock, clock.wall, notes)
    for _ in range(2):
        assert not time.valid
        time.synchronise(1_800_000_000)
        clock.advance(HOUR - 1)
        assert time.stamp() == (1_800_000_000 + HOUR - 1, True)
        clock.advance(1)
    assert time.problem == "the control centre has not set the clock for over 3600 s"


@pytest.mark.parametrize(
    ("result", "error", "verdict"),
    [(0, 2_000, True), (5, 2_000, True), (5, 16_000_000, False), (-1, 0, None)],
)
def test_the_kernel_is_only_read(monkeypatch, result, error, verdict):
    class Library:
        def adjtimex(self, pointer):
            assert pointer._obj.modes == 0
            pointer._obj.max_error = error
            return result

    monkeypatch.setattr(host_clock, "_library", Library)
    assert host_clock.is_synchronised() is verdict
