"""The master and the devices, on a virtual clock."""

import pytest

from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.segment import Segment
from converter.dsfg.characters import STATIONS
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, Outgoing, Presence, Received
from converter.sim.bus.stations import DeviceGroup, StationMaster, unpaced
from converter.sim.devices import models
from converter.sim.devices.device import Device
from tests.sim.peer import PATIENT, wire


class Bench:
    def __init__(self, timing=PATIENT, count=3, listen_first=False, more=""):
        addresses = [address for address in STATIONS if address != "X"][:count] + list(more)
        self.devices = [models.volume_converter(Device(address)) for address in addresses]
        group = DeviceGroup(self.devices, timing)
        self.master = StationMaster(timing, 0, group, self.devices, ["X"], 20, listen_first)
        self.segment = Segment([group, self.master], timing.character, paced=True)
        self.timing, self.now = timing, 0.0

    def start_gateway(self, address="X"):
        self.gateway = Instance(address, self.timing, listen_first=True)
        self.segment.stations[2:] = [self.gateway]
        return self.gateway

    def kill_gateway(self):
        del self.segment.stations[2:]

    def run(self, seconds):
        end, output = self.now + seconds, b""
        while (deadline := self.segment.deadline) <= end:
            self.now = max(self.now, deadline)
            output += self.segment.tick(self.now)
        self.now = end
        return output


def test_the_example_exchange_has_the_published_bytes():
    bench = Bench()
    bench.devices[0].pin("bdde", "42.5")
    bench.devices[0].pin("bdfe", "-3.25")
    gateway = bench.start_gateway()
    bench.run(2)
    gateway.send(Outgoing(1, "A", wire("|255|1|1|1|X|A|J|M|2|bdde^bdfe")))
    answer = wire("|255|1|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25")
    assert b"a\x05a\x100X\x05X\x100\x02" + answer + b"\x03\x0b\x101\x04b\x05b\x15\x04" in bench.run(1)


def test_the_master_is_a_device_too_and_answers_without_polling_itself():
    bench = Bench(more="_")
    gateway = bench.start_gateway()
    bench.run(2)
    assert Presence("_", True) in gateway.news
    gateway.send(Outgoing(1, "_", wire("|255|1|1|1|X|A|J|M|1|aaa")))
    heard, answer = bench.run(1), wire("|255|1|1|1|_|R|N|M|1|aaa|U")
    assert b"x\x100_\x05_\x100\x02" in heard and b"\x04X\x05X\x100\x02" + answer in heard
    assert b"\x7f" not in heard and Received("X", answer) in gateway.news


@pytest.mark.parametrize(
    "timing", [Timing.at(9600), PATIENT, unpaced(PATIENT)], ids=["standard", "long", "unpaced"]
)
@pytest.mark.parametrize("absence", [0.01, 0.3, 0.6, 0.9, 1.2, 6])
def test_a_gateway_is_polled_within_a_second_of_each_start_among_29_devices(timing, absence):
    bench = Bench(timing, 29)
    for _ in range(2):
        bench.run(absence)
        gateway = bench.start_gateway()
        bench.run(1)
        assert gateway.counters.own_polls
        bench.kill_gateway()


def test_a_gateway_that_was_killed_in_its_turn_does_not_hold_up_its_successor():
    bench = Bench()
    gateway = bench.start_gateway()
    bench.run(2)
    gateway.send(Outgoing(1, "A", wire("|255|1|1|1|X|A|J|M|1|aaa")))
    output = b""
    while b"\x02" not in output:
        output += bench.run(0.001)
    successor = bench.start_gateway()
    bench.run(1)
    assert successor.counters.own_polls


def test_a_station_that_is_not_expected_is_found_by_general_polling():
    bench = Bench()
    bench.run(10)
    gateway = bench.start_gateway("Q")
    bench.run(20)
    assert gateway.counters.own_polls


def test_a_dead_device_drops_out_without_slowing_the_bus_and_returns():
    bench = Bench(Timing.at(9600, ta=2, ts=1))
    gateway = bench.start_gateway()
    bench.run(3)
    gateway.news.clear()
    bench.devices[1].faults.dead = True
    bench.run(2)
    bench.devices[1].faults.dead = False
    bench.run(0.2)
    assert gateway.news == [Presence("B", False), Presence("B", True)]


def test_a_busy_device_declines_calls_until_it_is_free():
    bench = Bench()
    gateway = bench.start_gateway()
    bench.run(2)
    bench.devices[0].faults.busy = True
    gateway.send(Outgoing(1, "A", wire("|255|1|1|1|X|A|J|M|1|aaa")))
    assert b"A\x05A\x15" in bench.run(1) and not bench.devices[0].received
    bench.devices[0].faults.busy = False
    bench.run(1)
    assert gateway.news[-2:] == [
        Delivered(1, Delivery.SENT),
        Received("X", wire("|255|1|1|1|A|R|N|M|1|aaa|U")),
    ]


def test_an_attention_telegram_is_broadcast():
    bench = Bench()
    gateway = bench.start_gateway()
    bench.devices[2].raise_attention("M")
    assert b"c\x100@\x05\x02\x1f12543\x1f" in bench.run(2)
    assert Received("@", bench.devices[2].sent[0]) in gateway.news


def test_a_burst_of_attention_telegrams_arrives_whole():
    bench = Bench()
    gateway = bench.start_gateway()
    for _ in range(20):
        bench.devices[0].raise_attention("H")
    bench.run(5)
    heard = [news.telegram for news in gateway.news if isinstance(news, Received)]
    assert len(heard) == 20 and heard == bench.devices[0].sent


def test_an_idle_bus_without_pace_rests():
    bench = Bench(unpaced(PATIENT), 29)
    gateway = bench.start_gateway()
    bench.run(3)
    assert 10 < gateway.counters.own_polls < 160


def test_nothing_is_sent_while_another_master_polls():
    bench = Bench(Timing.at(9600), listen_first=True)
    for _ in range(100):
        assert bench.segment.receive(b"a\x05", bench.now) + bench.run(0.1) == b""
    assert bench.master.heard_rival
