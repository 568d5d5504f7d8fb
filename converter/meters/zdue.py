"""The own values and parameter classes of the meter modem ZDUE-GPRS-PLUS-VI."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from converter.meters.readout import DataSet, NoValue, Register
from converter.meters.values import Value

ADDRESS = "99999999"  # from the factory
STATUS = "S70"
STATUS_BITS = {"power_returned": 8, "eeprom_fault": 5, "bad_parameter_checksum": 4}
MASK = "***"

_SIGNAL = "S65"
_SERVICE_CODE = re.compile(r"S[0-9]{2}(\(.*\))?", re.IGNORECASE)
_CLASS_CODE = re.compile(r"C([0-9]{2})([0-9A-F]{8})?(\(.*\))?", re.IGNORECASE)
_WHOLE_CLASS = "00000000"
_ACTIONS = {"S92": "restarts", "S93": "sets the PIN of", "S98": "resets", "P01": "stores the parameters of"}
_ERRORS = {"ERROR00": "malformed", "ERROR01": "unknown command, or no GPRS", "ERROR04": "no such class"}


class _Parameter(NamedTuple):
    name: str
    offset: int
    width: int
    digits: Literal[0, 1, 2, 3] = 0  # of the length that leads a text
    is_secret: bool = False
    meanings: tuple[str, ...] = ()  # of the values from 0 on


def _choice(name: str, offset: int, *meanings: str) -> _Parameter:
    return _Parameter(name, offset, 1, meanings=meanings)


_PROVIDER = (
    _Parameter("provider", 0, 32, 2),
    _Parameter("network", 34, 9, 1),
    _Parameter("pdp_context", 44, 128, 3),
    _Parameter("user", 175, 32, 2),
    _Parameter("password", 209, 32, 2, is_secret=True),
    _Parameter("dial_string", 243, 32, 2),
    _Parameter("dns_1", 277, 15),
    _Parameter("dns_2", 292, 15),
)
_GENERAL = (
    _Parameter("utility_id", 0, 16, 2),
    _Parameter("address", 18, 16, 2),
    _Parameter("set_password", 36, 16, 2, is_secret=True),
    _choice("centre_password_active", 54, "off", "on"),
    _Parameter("centre_password", 55, 16, 2, is_secret=True),
    _Parameter("identification", 73, 16, 2),
    _choice("meter_framing", 91, "7E1", "8N1", "8E1"),
    _choice("baud_rate", 92, "follows mode C", "fixed"),
    _Parameter("idle_seconds", 93, 2),
    _choice("first_baud_rate", 97, *(str(300 << step) for step in range(8)), "57600"),
    _Parameter("bearer", 98, 2),
    _choice("rlp", 100, "on", "off"),
    _choice("timed_radio_reset", 103, "on", "off"),
    _choice("radio_reset_hours", 108, "24", "12", "6", "3", "2", "1"),
    _choice("centre_framing", 109, "simulated 7E1", "8N1"),
    _Parameter("pin", 110, 9, 1, is_secret=True),
    _choice("roaming", 120, "yes", "no", "2", "3", "prefer home"),
    _Parameter("roaming_minutes", 121, 2),
    _choice("check_call_diversion", 123, "on", "off"),
)
_SERVER = (
    _choice("server", 0, "off", "on"),
    _Parameter("port", 1, 5),
    _choice("check_caller_address", 11, "off", "on"),
    _choice("check_caller_port", 12, "off", "on"),
    *(
        _Parameter(f"caller_{number + 1}_{part}", 13 + 20 * number + offset, width)
        for number in range(5)
        for part, offset, width in (("address", 0, 15), ("port", 15, 5))
    ),
    _Parameter("retry_seconds", 193, 3),
    _Parameter("attempts", 196, 1),
    _Parameter("lifetime_seconds", 197, 3),
    _Parameter("pause_minutes", 200, 3),
)
_MASTER = (_Parameter("master", 0, 64, 2), _Parameter("port", 66, 5))


def _login(offset: int) -> tuple[_Parameter, ...]:
    return _Parameter("account", offset, 32, 2), _Parameter("password", offset + 34, 32, 2, is_secret=True)


# By their number: the length, and the parameters.
CLASSES: dict[str, tuple[int, tuple[_Parameter, ...]]] = {
    "79": (124, _GENERAL),
    "60": (327, _PROVIDER),
    "61": (327, _PROVIDER),
    "82": (208, _SERVER),
    "70": (181, (*_MASTER, _Parameter("attempts", 76, 2), *_login(80))),
    "76": (178, (*_MASTER, *_login(77))),
    "78": (150, tuple(_Parameter(f"pause_{n + 1}_minutes", 40 + 4 * n, 4) for n in range(10))),
}
USUAL_CODES = (_SIGNAL, STATUS, "S61", "S63", "S64", "S96(20)", *(f"C{number}" for number in CLASSES))


def class_number(code: str) -> str:
    """Empty where the code is no parameter class."""
    match = _CLASS_CODE.fullmatch(code)
    return match[1] if match else ""


def is_own_code(code: str) -> bool:
    return bool(_SERVICE_CODE.fullmatch(code) or class_number(code))


def is_hex(code: str, field: int | None) -> bool:
    return (code.upper(), field or 1) in {(STATUS, 1), ("S61", 1), (_SIGNAL, 3), (_SIGNAL, 4)}


def why_never_asked(code: str) -> str:
    """No source says that the modem tells these apart from the writes of the same name."""
    if action := _ACTIONS.get(code[:3].upper()):
        return f"{code[:3].upper()} {action} a ZDUE modem, so it is never sent"
    return ""


def operand(code: str) -> str:
    if number := class_number(code):
        return f"C{number}{_WHOLE_CLASS}()"
    code = code.upper() if is_own_code(code) else code
    return code if code.endswith(")") else f"{code}()"


def explain(error: str, identification: str) -> str:
    return f" ({_ERRORS[error]})" if error in _ERRORS and "KGL923" in identification else ""


def point_value(code: str, value: Value) -> Value | NoValue:
    """The two values that the modem writes in a way of its own."""
    code = code.upper()
    if code == STATUS and re.fullmatch("[01]{16}", value.text):
        return value._replace(text=f"{int(value.text, 2):04X}")
    if code == _SIGNAL and value.field == 1:
        if value.text.lower() == "na":
            return NoValue("the modem knows no signal strength")
        if re.fullmatch("[0-9]{3}", value.text):
            return Value(str(-int(value.text)), "dBm")
    return value._replace(stamp=None) if is_own_code(code) else value  # an IMSI may look like a time


def class_register(code: str, answer: str) -> Register | NoValue:
    """Each parameter as a set of its own, so that no secret gets any further than this."""
    number = class_number(code)
    if number not in CLASSES:
        return NoValue(f"the layout of class {number} is unknown, and it may hold secrets", is_refused=True)
    size, parameters = CLASSES[number]
    data = re.sub("[\r\n]", "", answer).partition("(")[2].removesuffix(")")
    if len(data) != size:
        return NoValue(f"it has {len(data)} characters and not {size}, so its secrets cannot be told apart")
    try:
        return (DataSet(code, ""), *_parameters(f"C{number}", data, parameters))
    except ValueError:
        return NoValue("it is not laid out as the manual says, so its secrets cannot be told apart")


def _parameters(prefix: str, data: str, parameters: tuple[_Parameter, ...]) -> Iterator[DataSet]:
    for name, offset, width, digits, is_secret, meanings in parameters:
        length = int(data[offset : offset + digits]) if digits else width
        if not 0 <= length <= width:
            raise ValueError(name)
        text = data[offset + digits :][:length]
        if meanings and int(text) < len(meanings):
            text = meanings[int(text)]
        yield DataSet(f"{prefix}.{name}", MASK if is_secret and text else text)
