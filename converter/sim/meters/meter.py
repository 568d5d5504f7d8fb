"""A simulated IEC 62056-21 meter, with a plausible value for each register that a sheet names."""

import time
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from converter.dsfg.values import DataType
from converter.meters import zdue
from converter.meters.lis200 import parse_address
from converter.meters.lis200_archives import TIME_FORM, archive_number
from converter.meters.readout import DataSet, Readout
from converter.meters.settings import LOCKS, DialogueName, split_field
from converter.sheet import settings
from converter.sim.devices.from_sheet import fit_wave
from converter.sim.devices.signals import Counter, Signal, Wave, constant
from converter.sim.faults import PeerFaults

FACTORY_PASSWORD = "00000000"


@dataclass(slots=True)
class MeterFaults(PeerFaults):
    """Beside the faults, the habits of real meters."""

    mode_a: bool = False
    mode_b: bool = False
    push: bool = False  # sends a readout each second, and hears nothing
    crc: bool = False  # pushes as a P1 port does
    asleep: bool = False  # until NULs come
    fixed_rate: bool = False  # proposes 9600 baud, but is understood only at the first rate
    sum_check: bool = False  # is a Kamstrup
    comma: bool = False
    stamped: bool = False  # gives each value with a unit or a fraction as the load profile of the last hour
    slow: float = 0.0  # seconds for a whole readout
    wrong_password: bool = False
    lock_open: bool = False  # somebody else has opened it
    bad_row: int = 0  # archive rows whose order number is a multiple of this have a wrong CRC


class Meter:
    def __init__(self, address: str, name: str, model: str, registers: Mapping[str, Signal]) -> None:
        self.address = address
        self.name = name
        self.faults = MeterFaults()
        self.registers = dict(registers)
        self.hidden: dict[str, Signal] = {}  # given only in programming mode
        self.dialogue: DialogueName = "readout"
        self.zone: tzinfo = UTC
        self.password = ""
        self.lock = LOCKS["customer"]
        self.archived: list[str] = []  # the sources of an archive's columns
        self.writes: list[str] = []  # the last W commands that it got
        self._model = model
        self._pinned: dict[str, str] = {}

    @property
    def identification(self) -> str:
        maker = "KAM" if self.faults.sum_check else "SIm" if self.dialogue == "lis200" else "SIM"
        return f"{maker}{'@' if self.faults.mode_a else 'C' if self.faults.mode_b else '5'}{self._model}"

    def spelling(self, code: str) -> str | None:
        """How this meter spells that register, if it has it."""
        if self.dialogue == "lis200":
            return next((own for own in self.registers if parse_address(own) == parse_address(code)), None)
        found = Readout("", [DataSet(own, "") for own in (*self.registers, *self.hidden)]).find(code)
        return found.code if found else None

    def pin(self, code: str, value: str | None) -> None:
        """Give exactly this text from now on; None ends that."""
        code = self.spelling(code) or code
        kept = {other: text for other, text in self._pinned.items() if other != code}
        self._pinned = kept if value is None else kept | {code: value}  # another thread may be reading

    def fields(self, code: str, now: float) -> str | None:
        """All that follows the code, with its brackets."""
        code = self.spelling(code) or code
        if (text := self._pinned.get(code)) is None:
            signal = self.registers.get(code) or self.hidden.get(code)
            if signal is None:
                return None
            text = signal(now)
        value, _, unit = text.partition("*")
        if self.faults.stamped and ")" not in text and (unit or "." in value):
            hour = datetime.fromtimestamp(now, self.zone).strftime("%y%m%d%H0000")
            return f"({hour})(00)(60)(1)(0-1:24.2.1)({unit})\r\n({value})"
        return f"({text.replace('.', ',') if self.faults.comma else text})"

    def data_block(self, now: float | None = None) -> bytes:
        moment = time.time() if now is None else now
        codes = (code for code in dict.fromkeys((*self.registers, *self._pinned)) if code not in self.hidden)
        return "".join(f"{code}{self.fields(code, moment)}\r\n" for code in codes).encode("ascii")


def build_modem(name: str = "modem") -> Meter:
    """It has the registers of a ZDUE-GPRS-PLUS-VI, and has just had its power back."""
    registers = {
        "1-1:F.F": constant("00000001"),
        "1-1:0.0.0": constant("00000000"),
        "1-1:0.2.0": constant("1.000"),
        "1-1:0.9.1": lambda moment: time.strftime("%H%M%S", time.gmtime(moment)),
        "1-1:0.9.2": lambda moment: time.strftime("%y%m%d", time.gmtime(moment)),
        "1-1:C.91.0": constant("REVISION 01.000"),
        "129-72:23.7.0": constant("127.0.0.1"),
    }
    modem = Meter(zdue.ADDRESS, name, "MODEM", registers)
    modem.password = FACTORY_PASSWORD
    own = {
        "S65": "075)(26299)(01A4)(5B31)(350000000000006)(262990000000001",
        "S70": "0000000100000000",
        "S61": "5A3C",
        "S63": "SIMULATED_V1.000",
        "S64": "REVISION 01.000",
        "S96(20)": "20240531;0001;01",
    }
    modem.hidden = {code: constant(text) for code, text in own.items()}
    for number in zdue.CLASSES:
        modem.hidden[f"C{number}00000000"] = constant(_parameter_class(number))
    return modem


def build_meter(entry: settings.Device) -> Meter:
    if entry.address == zdue.ADDRESS:
        meter = build_modem(entry.name)
    elif entry.dialogue == "lis200":
        meter = _build_volume_converter(entry)
    else:
        meter = Meter(entry.address, entry.name, "METER", {})
    meter.dialogue, meter.zone, meter.lock = entry.dialogue, entry.timezone, LOCKS[entry.lock]
    if entry.dialogue in ("programming", "lis200"):
        meter.password = entry.password.reveal() if entry.password else ""
    meter.faults.push, meter.faults.asleep = entry.dialogue == "push", entry.wake_up
    by_code: dict[str, dict[int, Signal]] = {}
    for element, signal in _wanted(entry):
        code, field = split_field(element)
        by_code.setdefault(code, {}).setdefault(field or 1, signal)
    for code, fields in by_code.items():
        if meter.spelling(code) is None and not (":" in code and archive_number(code) is not None):
            meter.registers[code] = _joined(fields)
    for point in entry.archives:
        if (own := meter.spelling(point.element)) and own not in meter.archived:
            meter.archived.append(own)
    return meter


def _wanted(entry: settings.Device) -> Iterator[tuple[str, Signal]]:
    phase = zlib.crc32(entry.address.encode()) % 100
    for index, point in enumerate((*entry.totals, *entry.measurements, *entry.indications, *entry.archives)):
        if isinstance(point, settings.Total):
            flow = Wave(3000 + phase, 4200, phase=index)
            yield point.element, Counter(flow, point.data_type or DataType.INTEGER)
        elif isinstance(point, settings.Measurement):
            yield point.element, fit_wave(Wave(40, 60, phase=phase + index), point)
        else:
            yield point.element, constant("0")
    if entry.dialogue != "lis200":
        yield "0.0.0", constant(entry.address or "1")


def _joined(fields: Mapping[int, Signal]) -> Signal:
    signals = [fields.get(number, constant("0")) for number in range(1, max(fields) + 1)]
    return lambda moment: ")(".join(signal(moment) for signal in signals)


def _with_unit(signal: Signal, unit: str) -> Signal:
    return lambda moment: f"{signal(moment)}*{unit}"


def _build_volume_converter(entry: settings.Device) -> Meter:
    standard, actual = Wave(3000, 4200), Wave(250, 350)
    registers: dict[str, Signal] = {
        "1:181": constant("SIMULATED"),
        "1:180": constant(entry.address or "1"),
        "2:190": constant("1.00"),
        "1:400": lambda moment: datetime.fromtimestamp(moment, entry.timezone).strftime(TIME_FORM),
        "1:100": constant("13)(16"),
        "2:404": constant("96"),
        **dict.fromkeys(("2:300", "2:302"), _with_unit(Counter(standard), "m3")),
        **dict.fromkeys(("4:300", "4:302"), _with_unit(Counter(actual), "m3")),
        "2:310": _with_unit(standard, "m3/h"),
        "4:310": _with_unit(actual, "m3/h"),
        "7:310": _with_unit(Wave(11.5, 12.5, 4), "bar"),
        "6:310_1": _with_unit(Wave(8, 12), "C"),
        "5:310": Wave(11.8, 12.2, 5),
        "8:310": Wave(0.97, 0.98, 5),
    }
    meter = Meter(entry.address, entry.name, "CONVERTER", registers)
    meter.archived = ["2:300", "2:302", "4:300", "4:302", "7:310", "6:310_1"]
    return meter


def _parameter_class(number: str) -> str:
    size, parameters = zdue.CLASSES[number]
    data = ["0"] * size
    for parameter in parameters:
        if parameter.digits:
            text = "SECRET" if parameter.is_secret else parameter.name.upper()[: parameter.width]
            written = f"{len(text):0{parameter.digits}}{text}"
            data[parameter.offset : parameter.offset + len(written)] = written
    return "".join(data)
