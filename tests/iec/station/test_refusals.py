import pytest

from converter.iec.asdu import ELEMENT_SIZES

COMMANDS = {45, 46, 48, 49, 50, 58, 59, 61, 62, 63, 100, 101, 102, 103, 104, 105, 107}
PING, PONG = "68 01 06 00 01 00 00 00 00 aa 55", "68 01 07 00 01 00 00 00 00 aa 55"


def test_the_link_stays_up_for_all_type_ids_and_unknown_ones_get_44(centre):
    for type_id in range(256):
        tail = "05 01 00 63 00 00" + " 00" * ELEMENT_SIZES.get(type_id, 1)
        replies = centre.ask(f"{type_id:02x} 01 06 {tail}")
        cause = "6c" if type_id not in COMMANDS else "6d" if type_id == 102 else "6f"
        assert replies == [f"{type_id:02x} 01 {cause} {tail}"]
    assert centre.ask(PING) == [PONG]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("64 01 03 00 01 00 00 00 00 14", "6d"),
        ("64 01 46 00 01 00 00 00 00 14", "6d"),
        ("65 01 08 00 01 00 00 00 00 05", "6d"),
        ("31 01 07 00 01 00 15 00 00 01 00 00", "6d"),
        ("64 01 06 00 03 00 00 00 00 14", "6e"),
        ("64 01 06 00 00 00 00 00 00 14", "6e"),
        ("64 01 06 00 ff 00 00 00 00 14", "6e"),
        ("31 01 06 00 ff ff 15 00 00 01 00 00", "6e"),
        ("66 01 05 00 ff ff 01 00 00", "6e"),
        ("68 01 06 00 ff ff 00 00 00 aa 55", "6e"),
        ("64 01 06 00 01 00 01 00 00 14", "6f"),
        ("66 01 05 00 02 00 01 00 00", "6f"),
        ("66 01 05 00 01 00 15 00 00", "6f"),
        ("31 02 06 00 01 00 15 00 00 01 00 00 15 00 00 02 00 00", "47"),
    ],
)
def test_a_refusal_mirrors_the_command_and_executes_nothing(site, centre, audit, command, cause):
    assert centre.ask(command) == [command[:6] + cause + command[8:]]
    assert site.backend.calls == site.backend.writes == []
    assert "refused" in audit()[-1]


@pytest.mark.parametrize(
    "command",
    [
        "31 02 06 00 01 00 15 00 00 01 00 00",
        "31 00 06 00 01 00 15 00 00 01 00 00",
        "31 00 06 00 01 00",
        "31 01 06 00 01 00 15 00 00 01 00",
        "31 01 06 00 01 00 15 00 00 01 00 00 00",
        "64 01 06 00 01 00 00 00 00",
        "64 01 06",
    ],
)
def test_a_count_that_disagrees_with_the_length_executes_nothing(site, centre, audit, command):
    assert centre.ask(command) == []
    assert site.backend.calls == site.backend.writes == []
    assert "malformed" in audit()[-1]
    assert centre.ask(PING) == [PONG]


@pytest.mark.parametrize(
    "command",
    ["64 01 06 2a 01 00 00 00 00 14", "65 01 06 2a 01 00 00 00 00 05", "31 01 06 2a 01 00 15 00 00 01 00 00"],
)
def test_replies_go_only_to_the_asker_and_echo_its_originator(site, centre, command):
    other = site.join("other")
    centre.send(command)
    assert {asdu.originator for asdu in centre.decoded()} == {42}
    assert other.collect() == []
