"""The simulated recorder and the habits of real devices, on literal bytes."""

from zoneinfo import ZoneInfo

import pytest

from converter.dsfg.blocks import split_telegram
from converter.sim.devices import models
from converter.sim.devices.device import NOTICE, Device
from converter.sim.devices.recorder import Channel
from converter.sim.devices.signals import constant
from converter.sim.faults import switch_fault
from tests.sim.peer import wire

# The virtual wall clock stands at 2026-09-21 16:13:20 in Berlin, which is 6AB157A0 on a device's clock.
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def device(clock):
    device = models.volume_converter(Device("B", zone=BERLIN, wall=clock.wall))
    device.stop_routines()
    device.recorder.add_group("cab", "Stunden", entries=2, capacity=3)
    device.recorder.add_channel("cabfd", Channel("Vn", "A", "baaa", "m3", constant("17")))
    device.recorder.add_channel("cabhd", Channel("p", "[", "bdde", "bar", constant("4.5")))
    device.recorder.add_logbook("cbdad")
    for address in ("bba", "bbb", "bbc"):
        device.pin(address, "1.5")
    return device


def ask(device, request):
    """From NTY on."""
    device.receive(wire(f"|255|7|1|1|X|{request}"), 0)
    raw = device.take(0)[-1].telegram
    return raw[:-1].decode().replace("\x1f", "|").replace("\x1d", "^").split("|", 6)[6]


def without_crcs(answer):
    return "^".join(entry.rpartition("|")[0] for entry in answer.split("^"))


def test_it_describes_its_groups_channels_and_sources(device):
    assert ask(device, "A|J|M|4|caba^cabb^cabc^cabd") == "R|N|M|4|caba|Stunden^cabb|2^cabc|1^cabd|2"
    assert ask(device, "A|J|V|2|cabg^cabhc") == "R|N|M|4|cabgb|0^cabha|p^cabhb|[^cabhc|bdde"
    assert ask(device, "A|J|M|2|cabhe^cabhf") == "R|N|M|2|cabhe|18193^cabhf|bar"
    assert ask(device, "A|J|M|3|cbdaa^cbdab^cbdad") == "R|N|M|3|cbdaa|0^cbdab|0^cbdad"


def test_a_group_is_read_by_rows_and_an_answer_may_end_inside_one(device):
    device.faults.incomplete = 3
    assert without_crcs(ask(device, "A|J|O|2|cab|||1^cab|||9")) == (
        "U|N|O|3|cabfd|17|6AB14670|1|0^cabhd|4.5|6AB14670|1|0^cabfd|17|6AB15480|2|0"
    )


def test_a_standard_query_is_read_as_an_archive(device):
    answer = ask(device, "A|J|O|2|bia|||100^bia|||100")
    assert answer.startswith("R|N|O|6|baaa|") and answer.count("|6AB15480|100|0|") == 6


def test_the_ring_follows_the_clock_and_announces_new_entries(device, clock):
    device.announce_entries()
    clock.advance(2799)
    assert device.take(0) == []
    clock.advance(1)
    assert device.take(0) == [("@", wire("|12543|1|1|1|B|I|N|M|0|260921|170000S"))]
    clock.advance(200 * 3600)
    assert len(device.take(0)) == 1
    assert ask(device, "A|J|M|2|cabc^cabd") == "R|N|M|2|cabc|201^cabd|203"
    assert without_crcs(ask(device, "A|J|O|2|cabfd|||1^cabfd|||201")) == "R|N|O|1|cabfd|17|6ABC42F0|201|0"


def test_a_test_can_append_entries_restart_the_numbers_and_swap_the_device(device):
    assert device.recorder.append("cab", {"cabfd": "99"}, status=2) == 3
    assert without_crcs(ask(device, "A|J|M|1|cabfd")) == "R|N|M|1|cabfd|99|6AB157A0|3|2"
    assert device.recorder.log("cbdad", -55) == 1
    assert without_crcs(ask(device, "A|J|M|1|cbdad")) == "R|N|M|1|cbdad|-55|6AB157A0|1|0"
    device.recorder.restart()
    assert ask(device, "A|J|M|2|cabd^cbdab") == "R|N|M|2|cabd|0^cbdab|0"
    device.recorder.swap("NEW", entries=2, first=50)
    assert ask(device, "A|J|M|3|abc^cabc^cabd") == "R|N|M|3|abc|NEW^cabc|50^cabd|51"


def test_a_recorder_keeps_the_events_of_the_other_devices(clock):
    keeper, source = models.recorder(Device("R")), models.volume_converter(Device("K"))
    models.share_logbooks([keeper, source])
    source.raise_event(55)
    assert (keeper.value("cbbad"), keeper.value("cbbhd")) == ("55", "701")


def test_the_clock_tells_its_season_and_its_last_change(device):
    assert ask(device, "A|J|M|2|acb^acc") == "R|N|M|2|acb|S^acc|69C895B0"  # 2026-03-29 03:00


LAST = "A|J|O|2|cabfd|||2^cabfd|||2"
BY_TIME = "A|J|Z|2|cabfd||6AB15480^cabfd||6AB15480"


@pytest.mark.parametrize(
    ("habit", "request_text", "start"),
    [
        ("twice", "A|J|M|1|bba", "R|N|M|2|bba|1.5^bba|999|2D2DCDB7|1|0"),
        ("range-members", "A|J|V|2|bic^bic", "R|N|M|5|bbc|1.5^bbb|1.5^bba|1.5^bba^bbc"),
        ("empty-end", "A|J|O|2|cabfd|||3^cabfd|||9", "U|N|O|0"),
        ("malformed=2", LAST, "R|N|O|1|cabfd|176AB15480|2|0|"),
        ("wrong-count", "A|J|M|1|bba", "R|N|M|2|bba|1.5"),
        ("wrong-channel-count", "A|J|M|1|cabb", "R|N|M|1|cabb|1"),
        ("wrong-orders-by-time", BY_TIME, "R|N|Z|1|cabfd|17|6AB15480|1|0|"),
        ("wrong-orders-by-time", BY_TIME + "||1", "R|N|Z|1|cabfd|17|6AB15480|2|0|"),
        ("time-as-order", BY_TIME, "R|N|O|1|cabfd|17|6AB15480|2|0|"),
        ("plus-signs", LAST, "R|N|O|1|cabfd|17|6AB15480|+2|+0|"),
        ("plus-signs", "A|J|M|2|aea^cabd", "R|N|M|2|aea|+701^cabd|+2"),
        ("umlauts", "A|J|M|1|abb", "R|N|M|1|abb|Pr}fstrecke"),
        ("signature", "A|J|M|1|bba", f"R|N|M|1|{'5A' * 48}|bba|1.5"),
    ],
)
def test_a_habit_changes_the_answer(device, habit, request_text, start):
    switch_fault(device.faults, habit)
    assert ask(device, request_text).startswith(start)


def test_an_entry_that_is_malformed_once_is_whole_the_second_time(device):
    device.faults.malformed_once = 2
    assert without_crcs(ask(device, LAST)) == "R|N|O|1|cabfd|176AB15480|2|0"
    assert without_crcs(ask(device, LAST)) == "R|N|O|1|cabfd|17|6AB15480|2|0"


def test_a_full_answer_with_a_signature_still_fits_the_bus(device):
    models.add_archives(device)
    device.faults.signature = True
    device.receive(wire("|255|9999|1|1|X|A|J|O|2|caa|||1^caa|||9999"), 0)
    assert len(split_telegram(device.take(0)[0].telegram)) == 32


def test_a_notice_as_attention_h_and_unasked_data(device):
    ask(device, "A|J|M|1|aaa")
    device.faults.notice_as_h = True
    device.set_condition(NOTICE, True)
    device.push(["bba", "bbb"])
    assert device.take(0) == [
        ("@", wire("|12543|1|1|1|B|H|N|M|0|260921|161320S")),
        ("X", wire("|255|2|1|1|B|D|N|M|2|bba|1.5^bbb|1.5")),
    ]
