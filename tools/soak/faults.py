"""What goes wrong, and when.

Each part of the site has a lane: a generator that does something and yields the seconds until its next step.
Closing it undoes its fault. A lane goes through all its kinds of fault before it repeats one.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from random import Random
from time import monotonic
from typing import Any

from tools.soak import plan
from tools.soak.centres import Centre, Centre104
from tools.soak.record import BUSY, KILL, NOISE, OVERRUNS, Fault
from tools.soak.site import Site

Lane = Generator[float, None, None]
Action = Callable[[Random], Lane]

KILL_SHARE = 0.35  # of the run; after it the gateway lives on, so that a leak can show
_LONG = 13.0  # long enough for a stale value to show
_CLOCK_STEP = 25 * 3600 + 17  # longer than a run, so that a time tag tells which clock made it
_FLIP_CHANCE = 0.001  # for each character: one flipped bit
_DEVICE_LANES = 5
_DEVICE_FAULTS = (  # kind, switch, value, seconds
    ("device dead", "dead", True, (3.0, _LONG)),
    ("device silent", "silent", True, (3.0, _LONG)),
    (BUSY, "busy", True, (1.0, 2 * plan.ANSWER_TIMEOUT)),
    ("device late", "late", 1.5 * plan.ANSWER_TIMEOUT, (1.0, 4.0)),
    ("device gives only its nameplate", "refuse", frozenset(plan.ELEMENTS.values()), (3.0, _LONG)),
    ("attention lost", "loses_attention", True, (2.0, 4.0)),
    ("device refuses writes", "refuse_writes", True, (2.0,)),
    ("device ignores writes", "ignore_writes", True, (2.0,)),
)


class Faults:
    def __init__(self, site: Site, duration: float) -> None:
        self._site = site
        self._troubled: list[int] = []  # devices
        self._serials = count(1)
        self.lanes = [self._kills(duration * KILL_SHARE), self._clock_steps(), *map(self._asks, site.centres)]
        for turn, name in enumerate(plan.BUSES):
            actions = (self._noise, self._unplug_bus, self._loss, self._kill_bus)
            self._add(name, [partial(action, name) for action in actions], 2 * turn, 8.0)
        for turn, group in enumerate(site.groups):
            links = (self._lose_link, self._switch_over, self._stop_reading)
            self._add(group.name, [partial(action, group) for action in links], turn, 6.0)
        serial = (self._noise_101, self._unplug_101, partial(self._lose_link, site.serial))
        self._add(plan.SERIAL, serial, 0, 8.0)
        remote = [("DFÜ dead", "dead"), ("DFÜ spoils checksums", "bad_checksum")]
        self._add(
            plan.REMOTE, [partial(self._peer, plan.REMOTE, site.remote, *one) for one in remote], 0, 10.0
        )
        meter = [
            ("modem dead", site.annex.modem, "dead"),
            ("meter spoils checksums", site.annex.meter, "bad_checksum"),
        ]
        self._add(
            plan.MODEM,
            [partial(self._peer, plan.MODEM, peer, kind, name) for kind, peer, name in meter],
            0,
            10.0,
        )
        self.lanes += [self._hours(), self._swaps(duration), self._sleep(duration)]
        for turn in range(_DEVICE_LANES):
            own = range(turn, plan.DEVICES, _DEVICE_LANES)
            self._add(f"devices {turn}", [partial(self._device, own, *f) for f in _DEVICE_FAULTS], turn, 2.0)

    def _add(self, name: str, actions: Sequence[Action], first: int, longest_pause: float) -> None:
        """Lanes of one sort begin at different kinds, so that even a brief run has them all."""

        def lane(random: Random, deck: list[Action]) -> Lane:
            slowness = 1
            while True:
                for action in deck:
                    yield random.uniform(0, slowness * longest_pause)
                    yield from action(random)
                random.shuffle(deck)
                slowness = random.choice((1, 4))  # in quiet rounds the other lanes' faults run their course

        self.lanes.append(lane(self._site.random(name), [*actions[first:], *actions[:first]]))

    @contextmanager
    def _fault(self, kind: str, target: object) -> Iterator[None]:
        self._site.record.faults.append(fault := Fault(kind, str(target), monotonic()))
        self._site.gateway.note(f"{kind} ({target})")
        try:
            yield
        finally:
            fault.end = monotonic()
            if fault.end > fault.start + 0.1:
                self._site.gateway.note(f"end of {kind} ({target})")

    def _switch(
        self, kind: str, target: object, owner: object, name: str, value: object, seconds: float
    ) -> Lane:
        before = getattr(owner, name)
        with self._fault(kind, target), _undoing(lambda: setattr(owner, name, before)):
            setattr(owner, name, value)
            yield seconds

    def _asks(self, centre: Centre) -> Lane:
        """Half of the set-points go to a device in trouble."""
        random = self._site.random(f"{centre.name} targets")
        while True:
            yield random.expovariate(3.0)
            devices = random.choice([self._troubled, []]) or range(plan.DEVICES)
            centre.ask_something(random.choice(devices), self._serials, monotonic())

    def _kills(self, stretch: float) -> Lane:
        """Every other time all centres leave first, so that the store alone holds the latest events.

        The 101 link changes its mode at each kill. It ends unbalanced: balanced mode pauses 20 ms after each
        frame, so it cannot carry this many events for long.
        """
        site, random, last = self._site, self._site.random("kills"), monotonic() + stretch
        longest_pause = min(max(stretch / 3, 4.0), 25.0)
        for number in count():
            yield random.uniform(longest_pause / 2, longest_pause)
            if monotonic() > last and not site.serial.is_balanced:
                return
            yield from self._away("all links lost", site.centres, 1.5) if number % 2 else ()
            with self._fault(KILL, "gateway"), _undoing(site.gateway.start):
                site.gateway.kill()
                site.change_101_mode()
                yield random.choice((0.0, 1.0))

    def _clock_steps(self) -> Lane:
        random, steps = self._site.random("clock"), 0
        while True:
            # A difference can be good only where the clock is left alone for a while.
            yield random.uniform(2, 12) if steps or random.random() < 0.8 else 150.0
            steps = random.choice([other for other in (-400, -1, 0, 1, 400) if other != steps])
            with self._fault("clock stepped", f"{steps * 25:+} h"):
                self._site.gateway.shift_clock(steps * _CLOCK_STEP)

    def _hours(self) -> Lane:
        random = self._site.random("hours")
        while True:
            yield random.uniform(0.5, 2.5)
            for _ in range(random.choice([1] * 60 + [40])):
                self._site.annex.pass_hour()

    def _swaps(self, duration: float) -> Lane:
        """Too quick for the bus to notice."""
        random = self._site.random("swaps")
        while True:
            yield random.uniform(0, min(duration / 2, 300))
            with self._fault("device swapped", "converter"):
                self._site.annex.swap()

    def _sleep(self, duration: float) -> Lane:
        while True:
            yield from self._away("centre sleeps", [self._site.sleeper], min(duration / 3, 120))
            yield 15.0

    def _peer(self, bus: str, peer: Any, kind: str, switch: str, random: Random) -> Lane:
        return self._switch(kind, bus, peer.faults, switch, True, random.uniform(1, 5))

    def _noise(self, bus: str, random: Random) -> Lane:
        return self._switch(
            NOISE, bus, self._site.buses[bus].faults, "noise", _FLIP_CHANCE, random.uniform(2, 6)
        )

    def _loss(self, bus: str, random: Random) -> Lane:
        return self._switch(OVERRUNS, bus, self._site.ends[bus], "loses", True, random.uniform(2, 6))

    def _unplug_bus(self, bus: str, random: Random) -> Lane:
        with self._fault("bus unplugged", bus), _undoing(self._site.buses[bus].start):
            self._site.buses[bus].close()
            yield random.choice((0.0, 1.0, 2.0, 4.0, _LONG))

    def _kill_bus(self, bus: str, random: Random) -> Lane:
        while not self._site.gateway.kill_bus_process(self._site.buses[bus].port):
            yield 0.5
        with self._fault("bus process killed", bus):
            yield 0.0

    def _device(
        self, own: range, kind: str, switch: str, value: object, seconds: Sequence[float], random: Random
    ) -> Lane:
        self._troubled.append(number := random.choice(own))
        device = self._site.devices[number]
        owner = device if hasattr(device, switch) else device.faults
        yield from self._switch(kind, number, owner, switch, value, random.choice(seconds))
        self._troubled.remove(number)

    def _away(self, kind: str, centres: Sequence[Centre], seconds: float) -> Lane:
        def shift(by: int) -> None:
            for centre in centres:
                centre.absences += by

        with self._fault(kind, ", ".join(centre.name for centre in centres)), _undoing(lambda: shift(-1)):
            shift(1)
            yield seconds

    def _lose_link(self, centre: Centre, random: Random) -> Lane:
        return self._away("link lost", [centre], random.uniform(0.1, 3))

    def _switch_over(self, group: Centre104, random: Random) -> Lane:
        while group.connection is None:
            yield 0.5
        with self._fault("switch-over", group.name):
            group.switch_over(monotonic())

    def _stop_reading(self, group: Centre104, random: Random) -> Lane:
        seconds = random.uniform(0.4, 1.6) * plan.T1
        return self._switch("client stops reading", group.name, group, "reads", False, seconds)

    def _noise_101(self, random: Random) -> Lane:
        return self._switch("101 noise", plan.SERIAL, self._site.serial, "noisy", True, random.uniform(2, 5))

    def _unplug_101(self, random: Random) -> Lane:
        with self._fault("101 unplugged", plan.SERIAL), _undoing(self._site.serial.plug_in):
            self._site.serial.unplug(monotonic())
            yield random.uniform(0, 3)


@contextmanager
def _undoing(undo: Callable[[], object]) -> Iterator[None]:
    try:
        yield
    finally:
        undo()
