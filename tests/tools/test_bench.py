"""The benchmarks' computations and checks. No test here asserts a time."""

import contextlib
import os
import struct
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from converter.sheet.loader import check_file
from tests.support.wire import ENQ, EOT, ETB, READY, block
from tools import common
from tools.bench import (
    awake,
    cpu,
    disk,
    events,
    interrogation,
    latency,
    memory,
    minimum,
    polls,
    reading,
    validate,
)
from tools.bench.__main__ import main
from tools.bench.bus import Bus, answer_blocks
from tools.bench.cable import Cable
from tools.bench.figures import INCONCLUSIVE, Row, WrongDataError, good_values, percentile, require_same
from tools.bench.report import table
from tools.bench.sheets import Layout, value_of
from tools.bench.station import Listener, running


@pytest.fixture(autouse=True)
def latency_request(monkeypatch, tmp_path):
    """A file in place of the kernel's device."""
    monkeypatch.setattr(awake, "REQUEST", tmp_path / "latency")
    return awake.REQUEST


def verdicts(rows):
    return [row.holds for row in rows]


def test_a_percentile_is_a_sample_and_never_an_average():
    samples = list(range(200, 0, -1))
    assert [percentile(samples, percent) for percent in (0, 50, 99, 99.9, 100)] == [1, 100, 198, 200, 200]


@pytest.mark.parametrize(
    "got",
    [[], [(1, 1.5)], [(2, 2.5), (1, 1.5)], [(1, 1.5), (2, 2.75)], [(1, 1.5), (2, 2.5), (2, 2.5)]],
    ids=["nothing", "lost", "reordered", "wrong", "repeated"],
)
def test_data_that_differs_gives_no_figure(got):
    expected = [(1, 1.5), (2, 2.5)]
    require_same("events", expected, expected)
    with pytest.raises(WrongDataError, match="events"):
        require_same("events", got, expected)


def test_no_data_at_all_gives_no_figure():
    with pytest.raises(WrongDataError):
        require_same("events", [], [])


def test_only_good_values_of_the_right_cause_count():
    asdu = bytes.fromhex("0d02 1400 0100  010000 0000c03f 00  020000 00002040 40")
    assert (good_values([asdu], 20), good_values([asdu], 3)) == ([(1, 1.5)], [])


def test_values_are_exact_floats_that_change_with_each_reading():
    values = [value_of(ioa, reading) for ioa in (1, 2, 100_000) for reading in range(3)]
    assert len(set(values)) == 9
    assert list(struct.unpack("9f", struct.pack("9f", *values))) == values
    assert {len(str(value_of(1, reading))) for reading in range(9000)} == {7}


def test_the_minimum_for_one_element_is_its_characters_and_four_pauses():
    request = "x.x..A.A...|255|1|1|1|X|A|J|M|1|bdde~....."  # a dot is a control character or its digit
    answer = "a.a..X.X...|255|1|1|1|A|R|N|M|1|bdde|42.5~....."
    expected = len(request + answer) / 960 + 4 * 0.0052
    assert minimum.reading_time(1, 1, 4, 4, minimum.IDLE_POLL) == pytest.approx(expected)


def test_the_minimum_for_600_points_agrees_with_a_plain_count():
    """A request holds 46 addresses and a block 18 elements, so each device needs two and four."""
    requests = 60 * 5 + 2 * 22
    answers = 60 * 13 + 2 * 22 + 2 * 12  # in four blocks
    turns, idle_polls = 10 * (2 + 4), 20 * 10 - 10 * 4 - 9
    characters = 10 * (requests + answers) + 16 * turns + 5 * idle_polls
    expected = characters / 960 + (2 * turns + idle_polls) * 0.0052
    assert minimum.reading_time(10, 60, 4, 7, minimum.IDLE_POLL) == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 18, 19, 36, 37, 46])
def test_the_scripted_devices_send_no_more_than_the_minimum_allows(count):
    blocks = answer_blocks("1", "A", ["zaaa|1000.25"] * count)
    assert (len(blocks), sum(len(one) - 3 for one in blocks)) == minimum.telegram(count, 12)
    assert max(map(len, blocks)) <= 256 + 3


def test_a_long_answer_is_cut_into_numbered_blocks():
    assert answer_blocks("77", "B", ["zaaa|" + "1" * 240]) == [
        block("|255|77|2|1|B|R|N|M|1|zaaa|" + "1" * 229, ETB),
        block("|15|77|2|2|B|" + "1" * 11 + "~"),
    ]


@pytest.mark.parametrize("limit", [1500, 9000, 70_000])
def test_the_search_finds_the_rate_at_which_losses_begin(limit):
    assert 0.65 * limit < events.best_rate(lambda rate: rate if rate <= limit else 0) <= limit


def test_the_search_forgives_one_unlucky_loss():
    losses = iter([True, False] * 100)
    assert events.best_rate(lambda rate: 0 if rate > 32_000 or next(losses) else rate) == 32_000


def test_a_server_that_is_slow_but_loses_nothing_gets_its_own_rate():
    assert events.best_rate(lambda rate: min(rate, 12_345)) == 12_345


def test_events_are_held_against_the_best_of_all_batch_sizes():
    theirs = {1: 10, 20: 100, 1000: 50}
    assert verdicts(events.judge({1000: 300, 40: 499, 1: 10}, theirs)) == [True, False, True]
    assert verdicts(events.judge({1000: 299, 40: 500, 1: 9}, theirs)) == [False, True, False]
    with pytest.raises(WrongDataError):
        events.judge({1000: 1, 40: 1, 1: 1}, {1: 0})


def test_polls_are_judged_by_late_share_and_median():
    echo = [0.001] * 1000
    assert verdicts(polls.judge("", [0.002] * 999 + [0.011], echo)) == [True, True]
    assert verdicts(polls.judge("", [0.002] * 998 + [0.011] * 2, echo)) == [False, True]
    assert verdicts(polls.judge("", [0.0021] * 1000, echo)) == [True, False]


def test_latency_is_judged_at_the_99th_percentile():
    commits = [0.001] * 100
    assert latency.judge("", [0.0059] * 99 + [1], commits).holds
    assert not latency.judge("", [0.001] * 98 + [0.0061] * 2, commits).holds


def test_a_missed_tail_is_inconclusive_only_if_the_baseline_was_disturbed_too():
    late, echo = [0.001] * 990 + [0.011] * 10, [0.001] * 998 + [0.011] * 2
    assert verdicts(polls.judge("", late, echo)) == [INCONCLUSIVE, True]
    assert verdicts(polls.judge("", [0.001] * 1000, echo)) == [True, True]
    commits = [0.001] * 98 + [0.004] * 2
    assert latency.judge("", [0.002] * 98 + [0.02] * 2, commits).holds == INCONCLUSIVE
    assert latency.judge("", [0.02] * 100, commits).holds is False


def test_an_inconclusive_run_says_so_and_is_no_miss(monkeypatch, tmp_path):
    monkeypatch.setattr(cpu, "measure", lambda _: [Row("tail", "1", holds=INCONCLUSIVE)])
    result = CliRunner().invoke(main, ["cpu", "--directory", str(tmp_path)])
    assert result.exit_code == 0
    assert "| inconclusive |" in result.stdout
    assert "This run is inconclusive" in result.stdout


def test_the_report_tells_whether_the_cores_were_kept_awake(monkeypatch, tmp_path, latency_request):
    def report(*options):
        return CliRunner().invoke(main, ["cpu", "--directory", str(tmp_path), *options]).stdout

    monkeypatch.setattr(cpu, "measure", lambda _: [])
    assert "Idle cores were left to sleep" in report()
    latency_request.touch()
    assert "Idle cores were left to sleep" in report("--let-cores-sleep")
    assert latency_request.read_bytes() == b""
    assert "Idle cores were kept awake" in report()
    assert latency_request.read_bytes() == bytes(4)


def test_writes_are_judged_against_their_limits():
    assert verdicts([disk.judge_lone(5120, 1), disk.judge_lone(5121, 1)]) == [True, False]
    days = [disk.judge_day(*figures, 1) for figures in ((0.2e9, 0.1e9), (0.21e9, 0), (0.21e9, 0.1e9))]
    assert verdicts(days) == [True, False, INCONCLUSIVE]


def test_interrogations_are_judged_per_point():
    assert verdicts(interrogation.judge({1000: 1, 10_000: 11.9, 100_000: 121}, 2)) == [True, True, False]
    assert verdicts(interrogation.judge({1000: 1, 10_000: 12.1, 100_000: 50}, 1.9)) == [False, False, True]


def test_memory_and_cpu_are_judged_against_their_limits():
    assert verdicts([memory.judge_size("", 60, 90), memory.judge_size("", 60.1, 90)]) == [True, False]
    assert verdicts([memory.judge_growth(30, 40, 51), memory.judge_growth(30, 40, 53)]) == [True, False]
    assert verdicts([cpu.judge("", 0.01, 0.039), cpu.judge("", 0.02, 0.031)]) == [True, False]


def test_the_table_is_markdown():
    rows = [Row("a", "1 s", "2 s", "less", True), Row("b", "3 s", holds=False), Row("c", "4")]
    assert table(rows).splitlines()[2:] == [
        "| a | 1 s | 2 s | less | yes |",
        "| b | 3 s |  |  | **no** |",
        "| c | 4 |  |  |  |",
    ]


def test_a_measure_with_wrong_data_fails_the_run_and_the_others_go_on(monkeypatch, tmp_path):
    monkeypatch.setattr(cpu, "measure", lambda _: require_same("events", [], [(1, 1.5)]))
    monkeypatch.setattr(validate, "measure", lambda _: [Row("fine", "1", holds=True)])
    both = CliRunner().invoke(main, ["cpu", "validate", "--directory", str(tmp_path)])
    assert both.exit_code == 1
    assert "| cpu | failed: events: 0 good values, for 1 expected |  |  | **no** |\n| fine |" in both.stdout
    assert "Hardware: " in both.stdout
    assert CliRunner().invoke(main, ["validate", "--directory", str(tmp_path)]).exit_code == 0


def test_a_sheet_has_the_points_asked_for_and_validation_is_checked(tmp_path):
    sheet = Layout(50, validate.LAYOUT.keys).write(tmp_path, 2404)
    devices = check_file(sheet).require().devices
    assert [point.ioa for device in devices for point in device.measurements] == list(range(1, 51))
    validate.time_validation(sheet, 0, " 50 points")
    with pytest.raises(WrongDataError):
        validate.time_validation(sheet, 0, "10000 points")


def test_the_scripted_bus_refuses_a_request_of_more_than_one_block():
    with contextlib.closing(Cable()) as cable, open(cable.path, "wb", buffering=0) as port:
        port.write(b"x" + READY + b"A" + ENQ + block("|255|1|1|1|X|A|J|M|48|" + "zaaa^" * 47 + "zaaa~") + EOT)
        with pytest.raises(WrongDataError, match="breaks the bus's rules"):
            Bus(cable, Layout(10), moving=False).poll_gateway()


def test_a_real_gateway_passes_the_checks_and_fails_them_once_the_record_differs(tmp_path):
    with (
        running(tmp_path, Layout(500, interrogation="fresh"), moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
    ):
        centre.await_events(500)
        reading.time_interrogation(station, centre)
        station.require_events(centre.asdus)
        assert (len(station.bus.given), len(station.processes)) == (1000, 2)
        station.bus.given.pop(700)
        with pytest.raises(WrongDataError, match="value 701"):
            station.require_events(centre.asdus)
        station.bus.latest[7] += 1
        with pytest.raises(WrongDataError, match="value 7 "):
            station.require_image(centre.asdus)


def test_the_readings_of_a_process_agree_with_what_it_did():
    script = "data = b'x' * 50_000_000; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        assert child.pid in common.family(os.getpid())
        assert 50e6 < common.memory(child.pid) <= common.memory(child.pid, "Rss") < 100e6
        assert common.descriptors(child.pid) == 3
        child.communicate(b"\n")
    before = time.process_time()
    assert before - 0.03 <= common.cpu_seconds(os.getpid()) <= time.process_time() + 0.01
