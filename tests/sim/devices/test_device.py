from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.blocks import split_telegram
from converter.dsfg.catalogue import CATALOGUE
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.values import parse_number
from converter.sim.devices import models
from converter.sim.devices.device import ALARM, MAX_RECORDED, MAX_WAITING, Device
from tests.sim.peer import wire

READ = "|255|7|1|1|X|A|J|M|2|bdde^bdfe"
WRITE = "|255|7|1|1|X|E|J|M|3|add|0815^ade|4242^bckba|2.5"


def make(model, clock):
    return model(Device("A", zone=ZoneInfo("Europe/Berlin"), wall=clock.wall))


@pytest.fixture
def converter(clock):
    device = make(models.volume_converter, clock)
    device.memory.access_codes = ("0815", "4242")
    device.pin("bdde", "42.5")
    device.pin("bdfe", "-3.25")
    return device


@pytest.fixture
def recorder(clock):
    return make(models.recorder, clock)


def ask(device, text):
    device.receive(wire(text), 0)
    ((destination, answer),) = device.take(0)
    assert destination == "X"
    return answer


def elements(device, text):
    return parse_telegram(ask(device, text)).elements


def test_a_read_is_answered_with_the_askers_tid_and_both_are_recorded(converter):
    answer = wire("|255|7|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25")
    assert ask(converter, READ) == answer
    assert (converter.received, converter.sent) == ([wire(READ)], [answer])


@pytest.mark.parametrize("instance_type", "UG")
def test_every_known_element_has_a_value_of_its_type(instance_type, clock):
    device = make({"U": models.volume_converter, "G": models.chromatograph}[instance_type], clock)
    assert device.value("aaa") == instance_type
    measured = [address for address in device.memory.signals if address[0] in "bd"]
    assert len(measured) > 20
    for address in measured:
        assert parse_number(device.value(address), CATALOGUE[address].data_type) >= 0


def test_a_counter_rises_by_its_flow_and_never_steps_back(converter, clock):
    readings, flows = [], []
    for _ in range(3601):
        readings.append(int(converter.value("baaa")))
        flows.append(float(converter.value("bba")))
        clock.advance(1)
    assert readings == sorted(readings)
    assert readings[-1] - readings[0] == pytest.approx(sum(flows) / len(flows), rel=0.001)
    assert len(set(flows)) > 1000


def test_a_range_comes_in_dictionary_order(converter):
    answer = parse_telegram(ask(converter, "|255|7|1|1|X|A|J|V|2|baae^babe"))
    assert answer.form == "M"
    assert [each.address for each in answer.elements] == ["baae", "baba", "babc", "babe"]


def test_a_standard_query_stands_for_its_elements(converter):
    assert [each.address for each in elements(converter, "|255|7|1|1|X|A|J|M|1|bic")] == ["bba", "bbb", "bbc"]


def test_a_test_telegram_is_echoed(converter):
    assert ask(converter, "|255|7|1|1|X|T|J|T|1|hello") == wire("|255|7|1|1|A|T|N|T|1|hello")


@pytest.mark.parametrize(
    ("request_text", "sign"),
    [
        ("A|J|M|2|bdde^zzz", "#"),
        ("A|J|M|1|add", "#"),
        ("A|J|M|3|bdde^bdfe", "?"),
        ("A|J|M|1|BDDE", "?"),
        ("A|J|V|2|bz^ba", "?"),
        ("A|J|O|2|caafd|||1^caafd|||2", "#"),
        ("E|J|M|1|bckba|2.5", "!"),
        ("E|J|M|3|add|815^ade|4242^bckba|2.5", "!"),
        ("E|J|M|3|add|0815^ade^bckba|2.5", "!"),
        ("E|J|M|4|add|0815^ade|4242^bckba|2.5^baaa|0", "!"),
        ("E|J|M|3|add|0815^ade|4242^bckba|2,5", "?"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(converter, request_text, sign):
    assert ask(converter, f"|255|7|1|1|X|{request_text}") == wire(f"|255|7|1|1|A|R|N|A|1|{sign}")
    assert (converter.value("bckba"), converter.writes) == ("1.2", [])


def test_a_write_with_the_access_codes_is_answered_with_the_new_value(converter):
    assert ask(converter, WRITE) == wire("|255|7|1|1|A|R|N|M|1|bckba|2.5")
    assert (converter.value("bckba"), converter.writes) == ("2.5", [("bckba", "2.5")])


@pytest.mark.parametrize(
    ("fault", "setting", "request_text", "answer"),
    [
        ("overloaded", True, READ, "7|1|1|A|R|N|A|1|:"),
        ("own_tids", True, READ, "1|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25"),
        ("refuse", {"bdfe"}, READ, "7|1|1|A|R|N|A|1|#"),
        ("omit", {"bdde"}, READ, "7|1|1|A|R|N|M|1|bdfe|-3.25"),
        ("incomplete", 1, READ, "7|1|1|A|U|N|M|1|bdde|42.5"),
        ("status", 2, READ, "7|1|1|A|R|N|M|2|bdde|42.5|||2^bdfe|-3.25|||2"),
        ("refuse_writes", True, WRITE, "7|1|1|A|R|N|A|1|!"),
        ("ignore_writes", True, WRITE, "7|1|1|A|R|N|M|1|bckba|1.2"),
    ],
)
def test_a_fault_changes_the_answer(converter, fault, setting, request_text, answer):
    setattr(converter.faults, fault, setting)
    assert ask(converter, request_text) == wire(f"|255|{answer}")
    assert converter.writes == []


@pytest.mark.parametrize("fault", ["dead", "silent"])
def test_a_dead_or_silent_device_neither_answers_nor_obeys(converter, fault):
    setattr(converter.faults, fault, True)
    converter.receive(wire(WRITE), 0)
    assert (converter.take(0), converter.value("bckba")) == ([], "1.2")


def test_a_late_answer_waits_but_its_write_is_done_at_once(converter):
    converter.faults.late = 3
    converter.receive(wire(WRITE), 10)
    assert (converter.take(12.9), converter.value("bckba")) == ([], "2.5")
    assert len(converter.take(13)) == 1


def test_the_crc_is_the_one_of_the_published_example_unless_made_wrong(converter):
    converter.memory.crc_start = 0x4711
    converter.memory.pinned["caafd"] = parse_telegram(
        wire("|255|1|1|1|A|R|N|M|1|caafd|17.5|2D2DCB53|147356|0")
    ).elements[0]
    assert ask(converter, "|255|7|1|1|X|A|J|M|1|caafd").endswith(wire("|147356|0|8F4"))
    converter.faults.wrong_crc = True
    assert all(has_wrong_crc(each, 0x4711) for each in elements(converter, READ))


def test_an_alarm_sets_its_bit_and_event_and_calls_for_attention(converter):
    converter.set_condition(ALARM, True)
    # The virtual wall clock stands at 2026-09-21 14:13:20 UTC.
    assert converter.take(0) == [("@", wire("|12543|1|1|1|A|L|N|M|0|260921|161320S"))]
    assert [converter.value(each) for each in ("bhfc", "bhfa", "bhfb")] == ["1", "101", "6AB157A0"]
    converter.set_condition(ALARM, False)
    assert [converter.value(each) for each in ("bhfc", "aea")] == ["0", "-101"]


def test_a_chromatograph_holds_its_values_between_analyses_and_measures_test_gas_in_a_revision(clock):
    device = make(models.chromatograph, clock)
    history = []
    for _ in range(int(models.REVISION_INTERVAL + models.REVISION_LENGTH) + 5):
        kinds = [parse_telegram(each.telegram).kind for each in device.take(clock.now)]
        history.append((device.value("daaa"), int(device.value("dei"), 16) >> 9, kinds))
        clock.advance(1)
    assert len({value for value, *_ in history[:10]}) == 1
    assert history[10][0] != history[9][0] and history[10][2] == ["M"]
    assert [value for value, revision, _ in history if revision] == ["10.123"] * int(models.REVISION_LENGTH)
    assert all(11 < float(value) < 12 for value, revision, _ in history if not revision)


def test_ten_thousand_entries_come_in_answers_of_32_blocks(recorder):
    entries = []
    while len(entries) < 10_000:
        raw = ask(recorder, f"|255|9999|1|1|X|A|J|O|2|caafd|||{len(entries) + 1}^caafd|||99999999")
        answer = parse_telegram(raw)
        entries += answer.elements
        assert answer.kind == ("U" if len(entries) < 10_000 else "R")
        assert len(split_telegram(raw)) == 32 or answer.kind == "R"
    assert [int(each.order) for each in entries] == list(range(1, 10_001))
    assert all(each.crc and not has_wrong_crc(each, 0x4711) for each in entries)
    assert (recorder.value("caac"), recorder.value("caad")) == ("1", "10000")


def test_an_archive_is_read_by_the_devices_own_time(recorder):
    first, _, last = elements(recorder, "|255|7|1|1|X|A|J|O|2|caahd|||9998^caahd|||10000")
    assert last.time == "6AB15480"  # 16:00 in Berlin
    found = elements(recorder, f"|255|7|1|1|X|A|J|Z|2|caahd||{first.time}^caahd||FFFFFFFF")
    assert [each.order for each in found] == ["9998", "9999", "10000"]


def test_an_archive_grows_each_hour_and_an_empty_range_has_no_elements(recorder, clock):
    request = "|255|7|1|1|X|A|J|O|2|caafd|||10001^caafd|||10009"
    assert ask(recorder, request) == wire("|255|7|1|1|A|R|N|O|0")
    clock.advance(3600)
    assert recorder.take(0) == [("@", wire("|12543|1|1|1|A|I|N|M|0|260921|171320S"))]
    assert [each.order for each in elements(recorder, request)] == ["10001"]


def test_the_logbook_holds_the_events(recorder):
    recorder.raise_event(55)
    recorder.raise_event(-55)
    recorder.take(0)
    found = elements(recorder, "|255|7|1|1|X|A|J|O|2|cbaad|||2^cbaad|||9")
    assert [(each.order, each.value) for each in found] == [("2", "55"), ("3", "-55")]


def test_records_and_waiting_answers_are_bounded(converter):
    for _ in range(MAX_RECORDED + 5):
        converter.receive(wire(READ), 0)
    assert (len(converter.received), len(converter.take(0))) == (MAX_RECORDED, MAX_WAITING)


PARTS = st.sampled_from(
    ["caafd", "cbaad", "bckba", "add", "", "0", "-1", "99999999999", "00000000", "FFFFFFFF"]
)


@given(st.sampled_from("AETD"), st.sampled_from("MVOZT"), st.lists(st.lists(PARTS, max_size=5), max_size=3))
def test_any_request_gets_an_answer_that_fits_the_bus(kind, form, parts):
    device = models.volume_converter(Device("A", zone=ZoneInfo("Europe/Berlin")))
    models.add_archives(device)
    data = "^".join("|".join(each) for each in parts)
    answer = ask(device, f"|255|7|1|1|X|{kind}|J|{form}|{len(parts)}|{data}")
    assert parse_telegram(answer).is_answer and split_telegram(answer)
