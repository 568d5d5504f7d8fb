"""The keys that only meters have, for the tables of buses, devices and points."""

from converter.meters.settings import DIALOGUES, FRAMINGS, LOCKS, MODE_C_RATES, READ_COMMANDS
from converter.sheet.keys.common import SECRET_FORMS
from converter.sheet.keys.definitions import METER, FormError, Key, Scalar
from converter.sheet.keys.scalars import BOOLEAN, choice, integer, integer_among, patterned, secret
from converter.sheet.problems.problem import either

MAX_FIELD = 99
DIALOGUES_OF_KEY = {
    "wake_up": ("readout", "programming", "lis200"),
    "password": ("programming", "lis200"),
    "lock": ("lis200",),
    "read_command": ("programming",),
}

_LONGEST_PASSWORD = 32


def _upper_case_choice(names: tuple[str, ...], *as_editors_see_them: int) -> Scalar:
    def parse(text: str) -> str:
        if text.upper() not in names:
            raise FormError(f"is unknown; write {either(names)}")
        return text.upper()

    return Scalar("choice", parse, {"enum": [*names, *as_editors_see_them]}, names)


def _password(text: str) -> str:
    if set(text) & set("()"):
        raise FormError("has a round bracket, which would end it early on the line; choose another")
    return str(secret(_LONGEST_PASSWORD).parse(text))


METER_PASSWORD = Scalar("secret", _password, secret(_LONGEST_PASSWORD).schema)
METER_CODE = patterned(
    r"(?![a-z]+$)[0-9A-Za-z][0-9A-Za-z.:*&_-]{0,31}(?:\([0-9A-Za-z]{1,8}\))?",
    "is not an OBIS code; write it as the meter sends it, like 7-0:3.0.0 or 1.8.0",
    schema={"type": ["string", "number"]},
)
# To an editor's YAML reader, 7E1 and 8E1 are the numbers 70 and 80.
FRAMING = _upper_case_choice(FRAMINGS, 70, 80)
MAX_BAUD = integer_among(*MODE_C_RATES.values())
DIALOGUE = choice(*DIALOGUES)
LOCK = choice(*LOCKS)
READ_COMMAND = _upper_case_choice(READ_COMMANDS)


def _key(name: str, form: Scalar, description: str, default: str | None = None) -> Key:
    return Key(name, form, description, default, protocols=(METER,), hidden=form.kind == "secret")


METER_BUS_KEYS = (
    _key("max_baud", MAX_BAUD, "The fastest rate to change to. Equal to `baud`, the rate never changes."),
    _key("framing", FRAMING, "The meters' data bits, parity and stop bit.", "7E1"),
)

METER_DEVICE_KEYS = (
    _key("dialogue", DIALOGUE, "How the meter gives its values.", "readout"),
    _key("wake_up", BOOLEAN, "Wake a battery device with NUL characters before each request.", "false"),
    _key("password", METER_PASSWORD, f"For programming mode, or the code of a LIS-200 lock. {SECRET_FORMS}"),
    _key("lock", LOCK, "The LIS-200 lock that `password` opens.", "customer"),
    _key("read_command", READ_COMMAND, "The command for programming mode. Left out, each is tried."),
)

METER_POINT_KEYS = (
    _key("field", integer(1, MAX_FIELD), "Which pair of brackets holds the value, counted from 1."),
)
