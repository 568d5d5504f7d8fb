import contextlib
import logging

import pytest

from converter.web.journal import MAX_LINE, MAX_LINES, MAX_TRAFFIC_PER_SECOND, Journal

trace = logging.getLogger("converter.trace.dsfg")


@pytest.fixture
def journal(clock, caplog):
    caplog.set_level(logging.INFO, "converter")
    with contextlib.closing(Journal(clock)) as journal:
        yield journal


def test_a_flood_of_traffic_switches_the_trace_off_for_a_second(journal, clock):
    for number in range(100):
        trace.debug("telegram %d", number)
    assert len(journal.traffic) == MAX_TRAFFIC_PER_SECOND and not trace.isEnabledFor(logging.DEBUG)
    clock.advance(1)
    trace.debug("later")
    assert journal.traffic[-1][1:] == ("dsfg", "later")


def test_a_trace_that_the_user_asked_for_stays_whole(clock, caplog):
    caplog.set_level(logging.DEBUG, trace.name)
    with contextlib.closing(Journal(clock)):
        for number in range(100):
            trace.debug("telegram %d", number)
    assert len(caplog.records) == 100 and trace.isEnabledFor(logging.DEBUG)


def test_a_closed_journal_leaves_the_trace_off(journal, clock):
    for _ in range(100):
        trace.debug("telegram")
    journal.close()
    clock.advance(1)
    assert not trace.isEnabledFor(logging.DEBUG)


def test_lines_are_bounded_and_printable(journal):
    for _ in range(MAX_LINES + 1):
        logging.getLogger("converter.mapping").warning("%s", "\x1b" + "a" * 1000)
    assert [line[1:] for line in journal.warnings] == [
        ("warning", f"\\x1b{'a' * (MAX_LINE - 1)}…")
    ] * MAX_LINES
