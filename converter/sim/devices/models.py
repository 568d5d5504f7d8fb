"""The kinds of device: volume converter, chromatograph and recorder."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace

from converter.dsfg.recorder import logbook_of
from converter.dsfg.season import season_elements
from converter.dsfg.values import DataType
from converter.sim.devices import habits
from converter.sim.devices.archive import Archive, Ring
from converter.sim.devices.device import ALARM, NOTICE, REVISION, Device, Routine
from converter.sim.devices.recorder import Channel
from converter.sim.devices.signals import Counter, Signal, Wave, constant, write_number

NOTICE_INTERVAL = 60.0
ANALYSIS_INTERVAL = 10.0
REVISION_INTERVAL = 900.0
REVISION_LENGTH = 30.0
PUBLIC_KEY = ("agaa", "agab")  # our own choice: 192 bits in two texts of 24 hex digits
LOGBOOK = "cbaad"
QUERY_ENTRIES = 100  # of a standard query that is read as an archive

STATUS_BITS = {0: ALARM, 2: NOTICE, 9: REVISION}
_UNITS = ("bar", "C", "m3/h", "kg/m3", "kg/m3", "kWh/m3", "kWh", "mol%", "m3", "kW")
_CALORIFIC_VALUE = Wave(11.18, 11.42, 3, 600)
_DENSITY = Wave(0.771, 0.789, 4, 640)
_CO2 = Wave(0.9, 1.5, 3, 710)
# In mol%, beginning with nitrogen, methane, CO2 and ethane.
_COMPONENTS = (1.4, 91.6, 1.2, 4.5, 0.9, 0.14, 0.15, 0.03, 0.025, 0.005, 0.04, *[0.002] * 6)
_HOURLY_CHANNELS = (
    ("caafd", "Vn", "baaa", "m3"),
    ("caagd", "Vb", "baae", "m3"),
    ("caahd", "p", "bdde", "bar"),
    ("caaid", "T", "bdfe", "C"),
    ("caakd", "Status", "bhfc", ""),
)
_TEST_GAS = {"daaa": 10.123, "daba": 0.8312, "daca": 0.6429, "dada": 4.0, "dagd": 12.625}


@dataclass(frozen=True, slots=True, kw_only=True)
class _Analysed(Wave):
    conditions: set[str]
    test_gas: float

    def __call__(self, moment: float) -> str:
        if REVISION in self.conditions:
            return write_number(self.test_gas, self.data_type, self.decimals)
        return Wave.__call__(self, moment)


def volume_converter(device: Device) -> Device:
    _add_general_part(device, "U", "Volume converter")
    signals = device.memory.signals
    signals |= _metering(device.address)
    signals |= {"bdce": _DENSITY, "bdje": _CALORIFIC_VALUE, "bdke": _CO2}
    fixed = {"baca": "1204", "bacc": "13605", "bace": "26", "bccba": ".78", "bcjba": "11.3", "bckba": "1.2"}
    fixed |= {"baba": "88410", "babc": "999033", "babe": "1901", "bada": "0", "badc": "0", "bade": "0"}
    signals |= {address: constant(text) for address, text in fixed.items()}
    signals |= {"bhfa": signals["aea"], "bhfb": signals["aeb"], "bhfc": status_bits(device, STATUS_BITS)}
    device.memory.writable |= dict.fromkeys(("bccba", "bcjba", "bckba"), True)
    device.memory.standard_queries |= {
        "bia": ("baaa", "baac", "baae", "bdde", "bdfe", "bhfc"),
        "bib": ("baca", "bacc", "bace"),
        "bic": ("bba", "bbb", "bbc"),
        "bid": ("bdce", "bdje", "bdke", "bfa"),
        "bie": ("bhfa", "bhfb", "bhfc"),
    }
    ring = Ring(QUERY_ENTRIES, 3600)
    ring.restart(device.memory.wall(), QUERY_ENTRIES)
    members = device.memory.standard_queries["bia"]
    device.memory.rows["bia"] = {address: Archive(ring, address, signals[address]) for address in members}
    return device


def chromatograph(device: Device) -> Device:
    """Its values change with each analysis. During a revision they are those of a test gas."""
    _add_general_part(device, "G", "Chromatograph")
    memory = device.memory
    gas = {"daaa": _CALORIFIC_VALUE, "daba": _DENSITY, "dada": _CO2}
    gas |= {"daca": Wave(0.5963, 0.6102, 4, 640), "dagd": Wave(14.45, 14.65, 3, 600)}
    for letter, share in zip("abcdefghijklmnopq", _COMPONENTS, strict=True):
        swing = min(share / 10, 0.3)
        gas[f"dah{letter}"] = Wave(share - swing, share + swing, 4, 600)
    memory.signals |= gas
    for address, test_gas in _TEST_GAS.items():
        memory.signals[address] = _Analysed(
            *astuple(gas[address]), conditions=device.conditions, test_gas=test_gas
        )
    memory.signals |= {"deq": memory.signals["aea"], "der": memory.signals["aeb"]}
    memory.signals["dei"] = status_bits(device, STATUS_BITS)
    memory.standard_queries |= {
        "dia": ("daaa", "daba", "dei"),
        "dib": ("daaa", "daba", "daca", "dada", "dei"),
        "dlc": ("daaa", "daba", *(address for address in gas if address.startswith("dah")), "dei"),
    }
    memory.stamped, memory.measured_at = True, memory.wall()
    analyse_every(device, ANALYSIS_INTERVAL)
    device.routines[REVISION] = come_and_go(device, REVISION, REVISION_INTERVAL, REVISION_LENGTH)
    return device


def new_chromatograph(device: Device) -> Device:
    """Type Q. Nobody has told us its addresses, so all but those of its standard queries are made up."""
    _add_general_part(device, "Q", "Chromatograph II")
    gas = {"qaaa": _CALORIFIC_VALUE, "qaba": _DENSITY, "qada": _CO2}
    device.memory.signals |= gas
    device.memory.standard_queries |= {"qib": ("qaaa", "qaba"), "qje": tuple(gas)}
    return device


def recorder(device: Device) -> Device:
    _add_general_part(device, "R", "Recorder")
    add_archives(device)
    return device


def add_archives(device: Device) -> None:
    """A group of hourly values with a gap before its status channel, and logbooks.

    A converter records itself, and any other device records station A.
    """
    source = device.address if device.memory.has("baaa") else "A"
    metering, books = _metering(source), device.recorder
    books.add_group("caa", "Hourly values")
    for address, name, element, unit in _HOURLY_CHANNELS:
        books.add_channel(address, Channel(name, source, element, unit, metering.get(element, constant("0"))))
    for address in (LOGBOOK, logbook_of(device.address)):
        books.add_logbook(address, device.logbook)
    device.announce_entries()


def share_logbooks(devices: Sequence[Device]) -> None:
    """Each recorder of a bus keeps the events of the other devices."""
    for keeper in devices:
        for source in devices if keeper.value("aaa") == "R" else ():
            keeper.recorder.add_logbook(logbook_of(source.address), source.logbook)


def status_bits(
    device: Device,
    conditions: Mapping[int, str],
    inverted: int = 0,
    data_type: DataType | None = DataType.HEX,
) -> Signal:
    def read(_moment: float) -> str:
        bits = sum(1 << bit for bit, name in conditions.items() if name in device.conditions)
        return write_number(bits ^ inverted, data_type or DataType.INTEGER)

    return read


def analyse(device: Device) -> None:
    with device.lock:
        device.memory.measured_at = device.memory.wall()
        device.raise_attention("M")


def analyse_every(device: Device, interval: float) -> None:
    device.routines["analysis"] = _every(interval, lambda: analyse(device))


def announce_values_every(device: Device, interval: float) -> None:
    device.routines["new values"] = _every(interval, lambda: device.raise_attention("M"))


def come_and_go(device: Device, condition: str, interval: float, length: float) -> Routine:
    """The condition comes after each `interval` without it, and lasts for `length`."""

    def change() -> float:
        comes = condition not in device.conditions
        device.set_condition(condition, comes)
        return length if comes else interval

    return Routine(change, interval)


def _every(interval: float, action: Callable[[], None]) -> Routine:
    def repeat() -> float:
        action()
        return interval

    return Routine(repeat, interval)


def _metering(station: str) -> dict[str, Signal]:
    """Each station number has a flow of its own."""
    number = ord(station) % 32
    size = 1 / (1 + (number - 1) % 4 / 3)
    standard = Wave(10_500 * size, 14_500 * size, 1, 150 + 7 * number, number)
    energy, actual = (
        replace(standard, low=standard.low * factor, high=standard.high * factor)
        for factor in (11.3, 1 / 46.5)
    )
    return {
        "bba": standard,
        "bbb": energy,
        "bbc": actual,
        "baaa": Counter(standard),
        "baac": Counter(energy),
        "baae": Counter(actual),
        "bdde": Wave(41.2, 43.8, 3, 230, number),
        "bdfe": Wave(6.5, 11.5, 2, 410, number),
        "bfa": Wave(45.1, 47.9, 4, 230, number),
    }


def _add_general_part(device: Device, instance_type: str, model: str) -> None:
    memory, serial = device.memory, f"{instance_type}{24_000 + ord(device.address) % 32}"
    key = hashlib.sha256(serial.encode()).hexdigest().upper()
    texts = {"aaa": instance_type, "aac": "1.0", "aba": "Simulated", "abc": serial}
    texts |= {
        "abd": "2023",
        "abe": "2.4",
        "abf": "65920080",
        PUBLIC_KEY[0]: key[:24],
        PUBLIC_KEY[1]: key[24:48],
    }
    texts |= {f"af{letter}": unit for letter, unit in zip("abcdefghij", _UNITS, strict=True)}
    memory.signals |= {address: constant(text) for address, text in texts.items()}
    memory.signals |= {
        "aca": lambda _: memory.clock_text(memory.wall()),
        "abb": lambda _: "Pr}fstrecke" if device.faults.umlauts else model,
        "acb": lambda _: season_elements(memory.zone, memory.wall())["acb"],
        "acc": lambda _: season_elements(memory.zone, memory.wall())["acc"],
        "aea": lambda _: habits.with_sign(int(device.logbook.newest.value), device.faults),
        "aeb": lambda _: memory.clock_text(device.logbook.newest.moment),
    }
    # Spread out, so that a station's devices do not all call at once.
    interval = NOTICE_INTERVAL + ord(device.address) % 32
    device.routines[NOTICE] = come_and_go(device, NOTICE, interval, interval / 4)
