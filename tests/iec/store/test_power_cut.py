"""A power cut leaves the files as they were last flushed, and any part of what was written since."""

import os
import random
import struct
from dataclasses import replace

import pytest

from converter.iec.store.disk import FILE_NAME
from tests.iec.store.bench import Bench, after_kill, files
from tests.support.outstation import POINTS, PRESSURE, VOLUME

LOG = f"{FILE_NAME}-wal"
EVENT = replace(VOLUME, ioa=8, kind=PRESSURE.kind)  # as an indication is, but its value holds a number
ENTRY = replace(PRESSURE, ioa=7, archive=True)
ALL = (*POINTS, EVENT, ENTRY)


@pytest.fixture
def flushed(directory, monkeypatch):
    """The files at each of our flushes. SQLite's own flushes only add to what survives."""
    states, flush = [], os.fdatasync

    def watched(descriptor):
        flush(descriptor)
        assert os.path.samestat(os.fstat(descriptor), (directory / LOG).stat())
        states.append(files(directory))

    monkeypatch.setattr(os, "fdatasync", watched)
    return states


def restarted(directory, content):
    target = directory.with_name("cut")
    target.mkdir(exist_ok=True)
    for name, data in content.items():
        (target / name).write_bytes(data)
    with Bench(target, points=ALL) as bench:
        found = bench.drain(), bench.store.recall("last")
    assert set(files(target)) == {FILE_NAME}, "the store itself was damaged"
    return found


def cuts(before, now, chance):
    """Nothing new, a log cut short, and a log with a hole."""
    yield before
    if now[FILE_NAME] == before[FILE_NAME] and now[LOG].startswith(before[LOG]):
        at = chance.randint(len(before[LOG]), len(now[LOG]))
        yield now | {LOG: now[LOG][:at]}
        yield now | {LOG: now[LOG][:at] + bytes(512) + now[LOG][at + 512 :]}


def test_a_power_cut_costs_only_the_last_30_seconds_of_measurements(directory, flushed):
    chance, added, note, losses = random.Random(5), {}, None, 0
    with Bench(directory, points=ALL) as bench:
        for number in range(120):
            point = chance.choices([PRESSURE, EVENT, VOLUME, ENTRY], [20, 1, 1, 1])[0]
            added[number] = point, bench.clock.now
            if chance.random() < 0.03:
                bench.store.remember("last", note := str(number))
            bench.add([number], point)
            if point is not PRESSURE or number % 8 == 0:
                for content in cuts(flushed[-1], files(directory), chance):
                    numbers, recalled = restarted(directory, content)
                    assert (numbers, recalled) == (list(range(len(numbers))), note)
                    for point, time in list(added.values())[len(numbers) :]:
                        assert point is PRESSURE
                        assert bench.clock.now - time <= 30
                        losses += 1
            bench.clock.advance(chance.uniform(0, 12))
        with after_kill(directory, points=ALL) as killed:
            assert killed.drain() == list(range(120))
    assert losses, "the cuts never cost anything, so they were none"


def test_measurements_and_acknowledgements_share_one_flush_and_silence_needs_none(directory, flushed):
    with Bench(directory) as bench:
        flushed.clear()
        for number in range(20):
            bench.add([number])
            bench.drain()
            bench.clock.advance(1)
        assert flushed == []
        bench.clock.advance(3600)
        assert len(flushed) == 1
        assert restarted(directory, flushed[0]) == ([], None)


def test_an_alarm_is_flushed_before_it_can_be_sent(directory, flushed):
    with Bench(directory, points=ALL) as bench:
        flushed.clear()
        bench.store.add(EVENT, struct.pack("<iB", 1, 0), 0, True)
        assert bench.take() == []
        bench.store.commit()
        assert (len(flushed), bench.take()) == (1, [1])
