"""`dialogue: lis200`: the addresses, errors and locks of Elster's volume converters and loggers."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from converter.meters.conversation import DialogueError, Script, T
from converter.meters.frames import ACK
from converter.meters.programming import REPEATS, BreakError, Session
from converter.meters.readout import NoValue, Readout, Register, parse_data_block
from converter.meters.registers import read_each
from converter.meters.settings import LOCKS, MeterSettings
from converter.meters.values import Value, pick_value

CLOCK, SERIAL_NUMBER = "1:400", "1:180"
USUAL_CODES = (
    *("1:181", SERIAL_NUMBER, "2:190", CLOCK, "1:100", "2:404"),
    *("2:300", "2:302", "4:300", "4:302", "2:310", "4:310", "7:310", "6:310_1", "5:310", "8:310"),
)

_ADDRESS = re.compile(
    r"(?:[0-9]{1,3}-)?([0-9]{1,3}):([0-9A-F]{1,4})(?:_([0-9]{1,2}))?(?:\.[0-9A-F]{1,2})?", re.IGNORECASE
)
_ERROR = re.compile(r"(?:[^()]*\()?#([0-9]{4})\)?")
_LOCK_STATE, _LOCK_CODE = 0x170, 0x171
_STATUS_OBJECTS = (0x100, 0x101, 0x110, 0x111)
_HIGHEST_MESSAGE = 31
_WRONG_CODE = 17
_ERRORS = {
    **dict.fromkeys(range(1, 6), "no such address"),
    6: "out of range",
    13: "bad input",
    _WRONG_CODE: "wrong code",
    18: "no right to read; check `password` and `lock`",
    19: "no right to write",
    20: "locked; check `password` and `lock`",
    100: "no such archive",
    101: "no such column",
    103: "the archive is empty",
    104: "the start was not found",
    105: "the end was not found",
    108: "too many archives are open",
    109: "an entry was overwritten while it was read",
    110: "an entry has a wrong CRC",
    200: "wrong syntax",
    201: "wrong password",
}


class Address(NamedTuple):
    instance: int
    item: int  # the standard calls it the object
    suffix: int = 0

    def __str__(self) -> str:
        return f"{self.instance}:{self.item:X}" + (f"_{self.suffix}" if self.suffix else "")

    @property
    def is_secret(self) -> bool:
        return self.item == _LOCK_CODE

    @property
    def is_status(self) -> bool:
        return self.item in _STATUS_OBJECTS


def parse_address(text: str) -> Address | None:
    match = _ADDRESS.fullmatch(text.strip())
    return Address(int(match[1]), int(match[2], 16), int(match[3] or 0)) if match else None


def error_number(answer: str) -> int | None:
    match = _ERROR.fullmatch(answer.strip())
    return int(match[1]) if match else None


def describe_error(number: int) -> str:
    return f"error {number}" + (f" ({_ERRORS[number]})" if number in _ERRORS else "")


def point_value(code: str, register: Register, field: int | None) -> Value | NoValue:
    """A status is a list of message numbers. It becomes a hex word with bit n set for message n."""
    address = parse_address(code)
    if address is None or not address.is_status or field is not None:
        return pick_value(register, field)
    messages = {part.strip() for data in register for part in data.value.split(";")}
    if not all(re.fullmatch("[0-9]{1,2}", message) for message in messages):
        return NoValue("its status is no list of message numbers")
    numbers = {int(message) for message in messages}
    return Value(f"{sum(1 << number for number in numbers if 0 < number <= _HIGHEST_MESSAGE):X}")


def read_values(session: Session, codes: Sequence[str]) -> Script[Readout]:
    return (yield from read_each(session, codes, lambda code: read_value(session, code)))


def read_value(session: Session, code: str) -> Script[Register | NoValue]:
    address = parse_address(code)
    if address is None:
        return NoValue("it is no LIS-200 address; write it like 2:300", is_refused=True)
    if address.is_secret:
        return NoValue("it is the code of a lock, which is never read", is_refused=True)
    text = yield from session.read("R1", f"{address}.0(1)")
    number = None if text is None else error_number(text)
    if text is None or number is not None:
        return NoValue(f"the device answers {'NAK' if number is None else describe_error(number)}", True)
    sets = parse_data_block(text)
    if not sets or any(data.code for data in sets[1:]):
        return NoValue("the device's answer is not one value")
    if sets[0].code and (parse_address(sets[0].code) or (0, 0))[:2] != address[:2]:
        return NoValue(f"the device answers with another address, {sets[0].code[:32]}")
    return tuple(sets)


def unlocked(session: Session, meter: MeterSettings, work: Callable[[Session], Script[T]]) -> Script[T]:
    """Does the work with the lock open, if there is a code for it, and leaves the lock as it was."""
    lock = _Lock(session, meter)
    try:
        if meter.password:
            yield from lock.open()
        result = yield from work(session)
    except DialogueError:
        yield from lock.close(after_trouble=True)
        raise
    yield from lock.close()
    return result


def lock_again(session: Session, meter: MeterSettings) -> Script[bool]:
    """Closes a lock that an earlier session has left open. Whether that worked."""
    yield from _Lock(session, meter).close()
    return not session.memory.lock_is_open


class _Lock:
    def __init__(self, session: Session, meter: MeterSettings) -> None:
        self._session = session
        self._memory = session.memory
        self._meter = meter
        self._instance = LOCKS[meter.lock]

    def open(self) -> Script[None]:
        """Writing a code to an open lock changes the code, so the write is never repeated or guessed at."""
        if (yield from self._is_open()):
            return
        self._memory.lock_is_open = True
        operand = f"{Address(self._instance, _LOCK_CODE)}.0({self._meter.password})"
        try:
            reply = yield from self._session.command("W1", operand, is_secret=True)
        except BreakError:
            why = "it ends the session"
        else:
            if (yield from self._is_open()):
                self._memory.forgive()
                return
            why = "it stays closed" if reply.kind == ACK else "it did not take the code"
            if (number := error_number(reply.text)) is not None:
                why = describe_error(number)
        raise self._memory.refused(
            f"the {self._meter.lock} lock does not open: {why}; check `password` and `lock`",
            self._session.talk.now,
        )

    def close(self, after_trouble: bool = False) -> Script[None]:
        """Where this fails, the memory says so."""
        if not self._memory.lock_is_open or self._session.is_ended:
            return
        for _ in range(1 + REPEATS):
            with contextlib.suppress(DialogueError):
                if after_trouble:
                    yield from self._session.calm_down()
                after_trouble = True
                reply = yield from self._session.command("W1", f"{Address(self._instance, _LOCK_STATE)}.0(0)")
                self._memory.lock_is_open = reply.kind != ACK
            if not self._memory.lock_is_open or self._session.is_ended:
                return

    def _is_open(self) -> Script[bool]:
        state = yield from read_value(self._session, str(Address(self._instance, _LOCK_STATE)))
        if isinstance(state, NoValue) or len(state) != 1 or not re.fullmatch("0*[01]", state[0].value):
            why = state.reason if isinstance(state, NoValue) else "it is neither 0 nor 1"
            raise DialogueError(f"the state of the {self._meter.lock} lock cannot be read: {why}")
        is_open = state[0].value.endswith("1")
        self._memory.lock_is_open &= is_open
        return is_open
