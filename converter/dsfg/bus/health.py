"""What the link counts, and what that says about a bus that gives no data."""

from dataclasses import astuple, dataclass

_GARBLED_SHARE = 0.1
_ENOUGH_CHARACTERS = 12


@dataclass(slots=True)
class Counters:
    characters: int = 0  # received
    parity_errors: int = 0
    polls: int = 0  # of any station
    own_polls: int = 0
    late_replies: int = 0
    blocks: int = 0
    block_characters: int = 0  # in both directions
    damaged_blocks: int = 0
    repeats: int = 0  # of our own blocks

    def plus(self, other: "Counters") -> "Counters":
        return Counters(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def since(self, earlier: "Counters") -> "Counters":
        return Counters(*(a - b for a, b in zip(astuple(self), astuple(earlier), strict=True)))


@dataclass(frozen=True, slots=True)
class Health:
    """The link process sends one every second, which also shows that it is alive."""

    counters: Counters
    port_problem: str = ""
    twin: bool = False
    rival: bool = False  # another master, while we are meant to be it
    has_led: bool = False


def is_garbled(heard: Counters) -> bool:
    if heard.characters < _ENOUGH_CHARACTERS:
        return False
    unreadable = heard.characters > 50 * _ENOUGH_CHARACTERS and not (heard.polls or heard.blocks)
    return unreadable or heard.parity_errors > _GARBLED_SHARE * heard.characters


def diagnose(health: Health, heard: Counters, address: str) -> str:
    """Why we are not polled, given what was heard since we last were."""
    if health.port_problem:
        return health.port_problem
    if health.twin:
        return (
            f"our address {address} is taken by another station, so we stay silent; choose a free `address`"
        )
    if is_garbled(heard):
        return "characters arrive garbled: wrong `baud` or `parity`, or the wires A and B are swapped"
    if not heard.characters:
        return (
            "not polled yet, and the line is silent: check the wiring and that the bus master runs; "
            "a station without one needs `role: master`"
        )
    if heard.late_replies:
        return "not polled yet, and our replies come too late: check the adapter's latency and the CPU load"
    return "not polled yet: the master finds new stations at its general polling, which may take an hour"
