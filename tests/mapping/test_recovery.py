"""Whatever a device did for a while, the control centre ends up with the truth and no command stays open."""

import random

import pytest

from tests.support.objects import command, setpoint

POINTS = """
online: {ioa: 1}
indications:
  - {element: bhfc, ioa: 2, attention: 1s}
  - {element: dei, ioa: 3, attention: 1s, revision: true}
measurements:
  - {element: bba, ioa: 4, every: 10s}
  - {element: bbb, ioa: 5, every: 1min}
  - {element: daaa, ioa: 6, attention: 2s}
  - {element: daba, ioa: 7, attention: 2s, every: 5min}
events: [{element: bhfa, time_element: bhfb, ioa: 8}]
totals: [{element: baaa, ioa: 9, every: 30min}]
setpoints: [{element: bxx, ioa: 10, readback_ioa: 11}]
"""
FOLLOWED = {"bhfc": 2, "dei": 3, "bba": 4, "bbb": 5, "daaa": 6, "daba": 7, "bhfa": 8}
COMMANDS = {100: command(100, 0, b"\x14"), 101: command(101, 0, b"\x45"), 50: setpoint(10, 1.5)}


@pytest.mark.parametrize("seed", range(3, 9))
def test_after_any_spell_of_faults_all_is_right_again_without_a_further_attention(rig_for, seed):
    chance = random.Random(seed)
    rig = rig_for(POINTS, dict.fromkeys((*FOLLOWED, "baaa", "bxx"), "0") | {"bhfb": "6A450140"})

    def misbehave(kind, names):
        faults = [None, "R|N|A|1|:", "R|N|A|1|#", "R|N|A|1|*", "R|N|M|0", "U|N|M|0"]
        faults += [form + rig.answer("A", names[:1])[1:] for form in "RU"]
        return chance.choice(faults) if chance.random() < seed / 10 else rig.answer(kind, names)

    rig.reply, seen, asked = misbehave, list(rig.first), []
    for step in range(40):
        name = chance.choice(list(FOLLOWED))
        rig.values[name] = str(chance.randrange(2) if name in ("bhfc", "dei") else step)
        rig.attention("M" if name in ("daaa", "daba") else "L")
        if chance.random() < 0.3:
            asked.append(chance.choice(list(COMMANDS)))
            rig.session.receive(COMMANDS[asked[-1]])
        if chance.random() < 0.03:
            rig.bus.fail("A"), rig.bus.polled("A")
        rig.delay = chance.choice([0.05, 0.05, 0.05, 3, 12])
        seen += rig.run(chance.choice([0, 0.5, 3, 20]))
    rig.values["dei"] = "0"
    rig.attention("L")
    seen += rig.run(5)
    rig.reply, rig.delay = rig.answer, 0.05
    seen += rig.run(1000)
    rig.values |= {"bba": "77", "bbb": "78", "daaa": "79", "daba": "80"}  # the first results of real gas
    for _ in range(30):
        seen += rig.run(100)

    latest = {one.ioa: (one.value, one.quality) for one in seen if one.cause == 3}
    assert {name: latest[ioa] for name, ioa in FOLLOWED.items()} == {
        name: (float(rig.values[name]), 0) for name in FOLLOWED
    }
    assert (latest[1], latest[9]) == ((1, 0), (0, 0))
    assert sorted(one.type for one in seen if one.cause in (10, 0x47)) == sorted(asked)
    assert sum(text.startswith("E") for _, text in rig.requests) <= asked.count(50)
