"""`dialogue: programming`: the named registers of any meter, and of the modem itself."""

import re
from collections.abc import Callable, Sequence

from converter.meters import zdue
from converter.meters.conversation import Script
from converter.meters.programming import BreakError, Session, is_allowed
from converter.meters.readout import DataSet, NoValue, Readout, Register, parse_data_block
from converter.meters.settings import READ_COMMANDS, MeterSettings

_ERROR = re.compile(r"\(?(ER(?:R|ROR)? ?[0-9A-F]{0,4}|#[0-9]{4})\)?", re.IGNORECASE)
_LOCK_CODE = re.compile(r"0*[0-9]:0*171\b")  # of a LIS-200 device

ReadOne = Callable[[str], Script[Register | NoValue]]


def read_registers(session: Session, meter: MeterSettings, codes: Sequence[str]) -> Script[Readout]:
    session.talk.is_confidential |= any(map(zdue.class_number, codes))
    if meter.password:
        yield from session.log_in(meter.password)
    advice = "" if meter.password else "; it may need a `password`"
    return (yield from read_each(session, codes, lambda code: _read(session, meter, code), advice))


def read_each(session: Session, codes: Sequence[str], read: ReadOne, advice: str = "") -> Script[Readout]:
    """Registers get the code that was asked for. A meter that ends the session spoils only that one."""
    data_sets: list[DataSet] = []
    refusals: dict[str, NoValue] = {}
    waiting = iter(codes)
    for code in waiting:
        try:
            found = yield from read(code)
        except BreakError as error:
            refusals[code] = NoValue(f"{error}{advice}", is_refused=True)
            break
        if isinstance(found, NoValue):
            refusals[code] = found
        else:
            data_sets += [found[0]._replace(code=code), *found[1:]]
    return Readout(session.peer.identification, data_sets, refusals, waiting)


def _read(session: Session, meter: MeterSettings, code: str) -> Script[Register | NoValue]:
    if _LOCK_CODE.match(code):
        return NoValue("it is the code of a lock, which is never read", is_refused=True)
    if reason := zdue.why_never_asked(code):
        return NoValue(reason, is_refused=True)
    is_class = bool(zdue.class_number(code))
    operand = zdue.operand(code)
    if not is_allowed("R1", operand):
        return NoValue("it is no register's code; write it like 1.8.0 or S96(15)", is_refused=True)
    if meter.read_command or zdue.is_own_code(code):
        commands = [meter.read_command or "R3"]
    else:
        commands = list(dict.fromkeys((session.memory.read_command, *READ_COMMANDS)))
    errors = []
    for command in commands:
        text = yield from session.read(command, operand, is_secret=is_class)
        if error := "NAK" if text is None else _error_in(text):
            errors.append(f"{error}{zdue.explain(error, session.peer.identification)} to {command}")
            continue
        if not zdue.is_own_code(code):
            session.memory.read_command = command
        return zdue.class_register(code, text or "") if is_class else _register(code, text or "")
    return NoValue(f"the meter answers {', '.join(errors)}", is_refused=True)


def _error_in(text: str) -> str:
    sets = parse_data_block(text)
    match = _ERROR.fullmatch(sets[0].value if len(sets) == 1 else text.strip())
    return match[1] if match else ""


def _register(code: str, text: str) -> Register | NoValue:
    """The answer may repeat the code, in any spelling, or leave it out."""
    name, _, argument = code.removesuffix(")").partition("(")
    sets = parse_data_block(text)
    if not sets:
        return NoValue("the meter's answer holds no value")
    is_named = bool(sets[0].code)
    register = Readout("", [sets[0]._replace(code=sets[0].code or name), *sets[1:]]).register(name)
    if isinstance(register, NoValue):
        return NoValue(f"the meter answers with another register, {sets[0].code[:32]}")
    repeats_argument = argument and is_named and len(register) > 1 and register[0].value == argument
    return register[1:] if repeats_argument else register
