"""The keys that only meters have."""

import pytest

from tests.sheet.samples import METER_BUS, load, only_problem, sheet


def meter(device="", point="element: 1.8.0", bus="", kind="measurements", more=""):
    return sheet(
        f"{kind}: [{{ioa: 1, every: 5min, {point}}}]",
        bus=f"{METER_BUS}, {bus}",
        device=f"name: Meter, address: '1', common_address: 7, {device}",
        top=more,
    )


def test_the_keys_reach_the_settings():
    device = "dialogue: lis200, wake_up: true, password: '0', lock: supplier, time_tags: device"
    loaded = load(meter(device, "element: '6:310_1', field: 2", "max_baud: 300, framing: 8e1"))
    bus, device = loaded.buses["main"], loaded.devices[0]
    assert (bus.max_baud, bus.framing, bus.line.framing) == (300, "8E1", "8E1")
    assert (device.dialogue, device.wake_up, device.password.reveal(), device.lock) == (
        "lis200",
        True,
        "0",
        "supplier",
    )
    assert device.measurements[0].element == "6:310_1[2]"


@pytest.mark.parametrize(
    "text",
    [
        meter("dialogue: programming, read_command: r5", "element: S96(15)"),
        meter("dialogue: programming", "element: S70, bit: 8", kind="indications"),
        meter("dialogue: lis200", "element: '3:V', field: 4, archive: true"),
        meter("dialogue: push", "element: '0-1:24.2.1'", "baud: 115200, framing: 8N1"),
    ],
    ids=["programming", "status", "archive", "push"],
)
def test_usual_sheets_pass_without_a_warning(text):
    assert load(text).devices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (meter(bus="baud: 9600, max_baud: 300"), "starts at 9600 baud already"),
        (meter(bus="framing: 8N1, parity: port"), "who makes 7E1"),
        (meter(bus="framing: 80"), "write 7E1, 8N1 or 8E1"),
        (meter("password: x"), "only with programming or lis200"),
        (meter("dialogue: push, wake_up: true"), "means nothing with dialogue push"),
        (meter("dialogue: lis200, lock: maker", "element: '2:300'"), "add 'password'"),
        (meter("dialogue: lis200, password: 'a)b'", "element: '2:300'"), "round bracket"),
        (
            meter(
                "dialogue: push",
                more="  - {name: B, address: '2', common_address: 8, totals: [{element: 1.8.0, ioa: 1}]}",
            ),
            "a bus of its own",
        ),
        (meter(point="element: 1.8.0, archive: true"), "only with 'dialogue: lis200'"),
        (meter("dialogue: programming", "element: C79"), "may hold a secret"),
        (meter("dialogue: programming", "element: S98"), "never sent"),
        (meter("dialogue: programming", "element: S70"), "data_type: hex"),
        (meter("dialogue: lis200"), "no LIS-200 address"),
        (meter("dialogue: lis200", "element: '4:171'"), "code of a lock"),
        (meter("dialogue: lis200", "element: '1:100'"), "data_type: hex"),
        (meter("dialogue: lis200", "element: '3:V', field: 4"), "add 'archive: true'"),
        (meter("dialogue: lis200", "element: '3:V', archive: true"), "which column"),
        (meter("dialogue: lis200", "element: '2:300', archive: true, field: 4"), "remove 'field'"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mistake_is_named(text, message):
    assert message in only_problem(text).message


@pytest.mark.parametrize(
    ("code", "hint"), [("S65", "programming"), ("2:300", "lis200"), ("Vb", "no usual OBIS")]
)
def test_a_code_of_another_dialogue_gets_a_hint(code, hint):
    assert hint in only_problem(meter(point=f"element: '{code}'"), "warning").message


def test_an_archive_without_every_is_warned_of():
    text = meter("dialogue: lis200", "element: '2:302', archive: true").replace("every: 5min, ", "")
    assert "drains a battery" in only_problem(text, "warning").message
