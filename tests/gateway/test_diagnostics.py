from types import SimpleNamespace

import pytest

from converter.gateway.diagnostics import BUS_START, Diagnostics
from converter.sheet.settings import Diagnostic, Sheet

CONDITIONS = ("bus_down", "events_lost", "store_failing", "clock_not_set")


def sheet_with(*conditions):
    entries = tuple(Diagnostic(condition=c, common_address=1, ioa=CONDITIONS.index(c)) for c in conditions)
    return Sheet(buses={}, devices=(), diagnostics=entries)


@pytest.fixture
def bench(clock):
    sent = []
    bus, queue = SimpleNamespace(problem="not started yet"), SimpleNamespace(lost=0, depth=0)
    outstation = SimpleNamespace(
        store_in_memory=False,
        time_is_valid=False,
        channels=[SimpleNamespace(name="iec101", queue=queue)],
        report=lambda point, value, quality: sent.append((CONDITIONS[point.ioa], value)),
    )
    diagnostics = Diagnostics(sheet_with(*CONDITIONS), {"field": bus}, clock)
    diagnostics.start(outstation)

    def news(seconds=1):
        sent.clear()
        clock.advance(seconds)
        return list(sent)

    return SimpleNamespace(bus=bus, queue=queue, outstation=outstation, diagnostics=diagnostics, news=news)


def test_each_point_is_sent_once_and_then_at_each_change(bench):
    assert bench.news() == [("events_lost", 0), ("store_failing", 0), ("clock_not_set", 1)]
    bench.bus.problem, bench.outstation.time_is_valid = "", True
    assert bench.news() == [("bus_down", 0), ("clock_not_set", 0)]
    bench.bus.problem, bench.outstation.store_in_memory = "unplugged", True
    assert bench.news() == [("bus_down", 1), ("store_failing", 1)]
    assert bench.news(60) == []


def test_a_bus_that_never_comes_up_is_down_after_its_time_to_start(bench):
    assert ("bus_down", 1) not in bench.news(BUS_START - 1)
    assert bench.news(2) == [("bus_down", 1)]


def test_a_loss_shows_until_the_queue_is_empty_and_even_if_that_is_at_once(bench):
    bench.bus.problem = ""
    bench.news()
    bench.queue.lost, bench.queue.depth = 3, 100
    assert bench.news(30) == [("events_lost", 1)]
    bench.queue.depth = 0
    assert bench.news(2) == [("events_lost", 0)]
    bench.queue.lost = 4
    assert bench.news(2) == [("events_lost", 1), ("events_lost", 0)]


def test_a_reload_sends_only_new_points(bench):
    bench.news()
    for conditions, expected in ((CONDITIONS[1:2], []), (CONDITIONS[1:3], [("store_failing", 0)])):
        bench.diagnostics.change(sheet_with(*conditions), {})
        bench.diagnostics.start(bench.outstation)
        assert bench.news() == expected
