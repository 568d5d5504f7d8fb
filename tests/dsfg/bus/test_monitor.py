from pathlib import Path

import pytest

from converter.dsfg.bus import monitor as module
from converter.dsfg.bus.health import Counters, Health
from converter.dsfg.bus.messages import LinkSettings
from converter.dsfg.timing import Timing
from converter.lines.settings import LineSettings


def make(baud=9600):
    return module.Monitor("station", LinkSettings(LineSettings("/dev/missing"), "X", Timing.at(baud)))


def test_the_load_is_the_share_of_the_last_half_minute_that_blocks_took():
    monitor, loads = make(), []
    for second in range(100):
        monitor.update(Health(Counters(block_characters=480 * min(second, 50))), True, second)
        loads.append(monitor.load)
    assert (loads[0], loads[50], loads[99]) == (0, pytest.approx(0.5), 0)


def test_the_counters_go_on_across_a_restart_of_the_process():
    monitor = make()
    monitor.update(Health(Counters(polls=70)), True, 0)
    monitor.restarted()
    monitor.update(Health(Counters(polls=5)), True, 1)
    assert monitor.counters == Counters(polls=75)


@pytest.mark.parametrize(
    ("baud", "timer", "warns"), [(9600, 0.016, True), (9600, 0.008, False), (19200, 0.008, True)]
)
def test_a_latency_timer_that_would_miss_ta_is_named_with_its_remedy(monkeypatch, caplog, baud, timer, warns):
    monkeypatch.setattr(module, "latency_timer", lambda port: (timer, Path("latency_timer")))
    make(baud).update(Health(Counters()), False, 0)
    assert ("would miss TA; write 1 to latency_timer" in caplog.text) is warns


def test_late_replies_are_warned_of_once_for_each_spell(caplog):
    monitor, late = make(), 0
    for second in range(200):
        late += 2 * (second % 100 < 20)
        monitor.update(Health(Counters(own_polls=10 * second, late_replies=late)), True, second)
    assert caplog.text.count("our replies often come too late") == 2
