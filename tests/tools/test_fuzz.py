"""Keeps the fuzz harnesses working, without atheris."""

import logging
import random
import sys

import pytest
from click.testing import CliRunner

from converter.dsfg.bus.scanner import Scanner
from tools.fuzz.__main__ import main
from tools.fuzz.bus import INSTANCE
from tools.fuzz.harness import NAMES, load
from tools.fuzz.script import Step, Target, play, write_script

# For each harness, a function that only well-formed input gets to.
DEPTHS = {
    "telegram": "Joiner.add",
    "values": "format_time",
    "time_tag": "decode_time",
    "raw_file": "split_telegram",
    "readout": "Obis.may_be",
    "instance": "Sender._taken",
    "master": "Master._hear_reply",
    "centre": "Outbox.answered",
    "dial_in": "Session._relay.<locals>.done",
    "dialogue": "parse_data_block",
    "asdu": "confirms",
    "answers": "_difference",
    "files": "WaitingFiles.remove",
    "iec104": "Link._confirm_stop",
    "unbalanced": "Interrogations.execute",
    "balanced": "Setpoints.execute",
    "tunnel": "Matcher.matches",
    "queries": "_Window.is_over",
    "scan": "_channel",
    "sheet": "list_points",
    "csv": "Indexes.__init__",
    "xlsx": "Worksheet._unmerge",
    "push": "crc16",
    "programming": "Session.sign_off",
    "lis200": "_Lock.close",
    "meter_text": "Table.rows",
    "ipt": "Slave._hear_response",
    "certificates": "_revocation_list",
    "archives": "ArchiveOutput.leap",
}


def mutants(seed, count):
    chance = random.Random(seed)
    for _ in range(count):
        at = chance.randrange(len(seed))
        yield seed[:at] + chance.randbytes(chance.randrange(3)) + seed[at + chance.randrange(3) :]


@pytest.mark.parametrize("name", NAMES)
def test_the_seeds_get_deep_into_the_parser(name):
    harness, called = load(name), set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_qualname))
    try:
        for seed in harness.seeds:
            harness.run(seed)
    finally:
        sys.setprofile(None)
    assert DEPTHS[name] in called
    assert max(map(len, harness.seeds)) <= harness.max_length


@pytest.mark.parametrize("name", NAMES)
def test_damaged_seeds_raise_nothing(name, caplog):
    caplog.set_level(logging.DEBUG, "converter")
    harness = load(name)
    for seed in harness.seeds:
        for data in (b"", *mutants(seed, 4)):
            assert harness.run(data) is None


def test_a_buffer_without_a_limit_is_found():
    class Hoarder(Target):
        kept = b""

        def step(self, action, payload):
            self.kept += payload

    script = write_script([Step(0, b"no end in sight" * 10)])
    play(Hoarder, script, flood=False)
    with pytest.raises(AssertionError, match="grew"):
        play(Hoarder, script, flood=True)


def test_a_timer_that_spins_is_found():
    with pytest.raises(AssertionError, match="deadline"):
        Target().run_timers(1.0, lambda: 0.5, lambda now: None)


def test_replaying_an_input_shows_its_crash(tmp_path, monkeypatch):
    (path := tmp_path / "input").write_bytes(INSTANCE.seeds[0])
    arguments = ["instance", "--replay", str(path)]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    monkeypatch.setattr(Scanner, "_check", lambda self, bcc: b""[bcc])
    assert isinstance(CliRunner().invoke(main, arguments).exception, IndexError)


@pytest.mark.parametrize(
    ("name", "target", "fault"),
    [
        ("tunnel", "converter.tunnel.client._answers", lambda request, data: True),
        ("queries", "converter.cli.report.for_csv", str),
        ("scan", "converter.commissioning.first_points.object_address", lambda list_name, element: 7),
    ],
)
def test_a_wrong_result_of_a_visit_is_found(name, target, fault, monkeypatch):
    harness = load(name)
    monkeypatch.setattr(target, fault)
    with pytest.raises(AssertionError):
        for seed in harness.seeds:
            harness.run(seed)
