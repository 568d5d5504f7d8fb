"""What can be made to go wrong. Each switch may be set at any time, from any thread."""

import math
from dataclasses import dataclass, fields

from converter.dsfg.remote.frames import IDENTITY_SIZE
from converter.dsfg.telegram import is_element_address

_OFF = "off"


@dataclass(slots=True)
class DeviceFaults:
    dead: bool = False  # replies to nothing, not even to polls
    silent: bool = False  # takes telegrams, but neither obeys nor answers them
    busy: bool = False  # declines calls with NAK
    overloaded: bool = False  # refuses every request with ":"
    late: float = 0.0  # seconds by which answers are held back
    own_tids: bool = False  # numbers its answers itself
    refuse: frozenset[str] = frozenset()  # a request with one of these elements gets "#"
    omit: frozenset[str] = frozenset()  # these are missing from answers
    refuse_writes: bool = False  # with "!"
    ignore_writes: bool = False  # answers with the old value
    incomplete: int = 0  # the most elements in one answer; the rest must be asked for again
    wrong_crc: bool = False
    status: int = 0  # of every measured value
    # What real devices do. A reader has to cope with all of these at once.
    twice: bool = False  # a value comes a second time, as a recorded one
    range_members: bool = False  # a range brings the members of the standard queries in it
    empty_end: bool = False  # an archive ends with an incomplete answer that is empty
    malformed: int = 0  # entries whose order number is a multiple of this are garbled
    malformed_once: int = 0  # the same, but only when they are first read
    wrong_count: bool = False  # ZAE
    wrong_channel_count: bool = False
    wrong_orders_by_time: bool = False  # unless the upper bound carries the status 1
    time_as_order: bool = False  # answers DEB Z with DEB O
    plus_signs: bool = False  # before order numbers, statuses and event numbers
    umlauts: bool = False  # its model is "Prüfstrecke", in the German 7-bit code
    notice_as_h: bool = False  # a notice comes with attention H, not W
    signature: bool = False  # answers carry PTB


# All that loses no data.
HABITS = (
    *("own-tids", "twice", "range-members", "empty-end", "malformed-once=7", "wrong-count"),
    *("wrong-channel-count", "wrong-orders-by-time", "time-as-order", "plus-signs", "umlauts"),
    *("notice-as-h", "signature"),
)


@dataclass(slots=True)
class LineFaults:
    noise: float = 0.0  # the share of characters that are damaged, in both directions
    loss: float = 0.0  # the share that is lost
    echo: bool = False  # the other end hears its own bytes
    byte_at_a_time: bool = False


@dataclass(slots=True)
class ModemFaults:
    dead: bool = False  # hangs up on everyone; a meter stays silent
    late: float = 0.0  # seconds by which what it says is held back


@dataclass(slots=True)
class PeerFaults(ModemFaults):
    bad_checksum: bool = False
    cut: bool = False  # hangs up in the middle of each answer
    endless: bool = False


@dataclass(slots=True)
class RemoteFaults(PeerFaults):
    silent: bool = False  # keeps the connection, but neither hears nor speaks
    wrong_password: bool = False
    no_short_replies: bool = False
    level: int = 2  # from the next login on
    id: str = "SIMULATOR"
    no_address: bool = False  # its login grants the bus address 0
    block_time: float = 0.0  # seconds that each block of an answer takes on the bus, before any is forwarded
    forward: str = "BFHILMPWYZ"  # the kinds of attention telegram that it passes on


class FaultError(ValueError):
    """A fault that does not exist, or a value that does not suit it."""


def fault_names(faults: DeviceFaults | LineFaults | ModemFaults) -> list[str]:
    return [field.name.replace("_", "-") for field in fields(faults)]


def switch_fault(
    faults: DeviceFaults | LineFaults | ModemFaults, text: str, also: tuple[str, ...] = ()
) -> None:
    """Obey `dead`, `late=2.5`, `refuse=bba,bbb` or `dead=off`. An error offers the names in `also` too."""
    name, _, value = (part.strip() for part in text.partition("="))
    name = name.lower()
    attribute = name.replace("-", "_")
    if attribute.replace("_", "-") not in fault_names(faults):
        raise FaultError(
            f"there is no fault {name!r}; choose from {', '.join([*fault_names(faults), *also])}"
        )
    default = getattr(type(faults)(), attribute)
    highest = 1 if isinstance(faults, LineFaults) else 9999
    setattr(
        faults, attribute, default if value.lower() == _OFF else _read_value(name, value, default, highest)
    )


def is_on(name: str, value: str) -> bool:
    if value.lower() not in ("", "on", _OFF):
        raise FaultError(f"{name} takes no value; write {name} or {name}={_OFF}")
    return value.lower() != _OFF


def _read_value(name: str, value: str, default: object, highest: int) -> object:
    if isinstance(default, bool):
        return is_on(name, value)
    if isinstance(default, str):
        if not (value and value.isascii() and value.isprintable() and len(value) <= IDENTITY_SIZE):
            raise FaultError(f"{name} needs up to {IDENTITY_SIZE} ASCII characters, as in {name}={default}")
        return value
    if isinstance(default, frozenset):
        addresses = frozenset(address.strip().lower() for address in value.split(","))
        if not all(map(is_element_address, addresses)):
            raise FaultError(f"{name} needs element addresses, as in {name}=bba,bbb")
        return addresses
    whole = isinstance(default, int)
    try:
        number = int(value) if whole else float(value)
    except ValueError:
        number = math.nan
    if not 0 <= number <= highest:
        raise FaultError(f"{name} needs a {'whole ' * whole}number from 0 to {highest}, as in {name}=1")
    return number
