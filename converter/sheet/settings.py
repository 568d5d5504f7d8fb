"""What a sheet says, with every default resolved. Fields are named as the keys; durations are seconds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from pathlib import Path
from typing import Literal

from converter.dsfg.timing import Timing
from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.iec.settings import Iec101Settings, Iec104Settings, OutstationSettings
from converter.lines.access import Network
from converter.lines.settings import Endpoint, Framing, IptSettings, LineSettings
from converter.meters.settings import DialogueName

Protocol = Literal["dsfg-a", "dsfg-b", "iec62056-21"]

CODE_ELEMENTS = ("add", "ade")
MASK = "***"


@dataclass(frozen=True, slots=True, repr=False)
class Secret:
    _text: str

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return MASK


@dataclass(frozen=True, slots=True, kw_only=True)
class Scale:
    """X is the DSfG side, Y the IEC side."""

    x0: Decimal
    x100: Decimal
    y0: Decimal
    y100: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class PointEntry:
    """What all five lists share."""

    ioa: int
    element: str  # a DSfG address in lower case, or an OBIS code as written
    common_address: int = 1
    name: str = ""
    unit: str = ""
    data_type: DataType | None = None  # None: any decimal form
    max_age: float | None = None  # None: it follows from the cycle
    archive: bool = False
    catch_up: float = 35 * 86400.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Indication(PointEntry):
    data_type: DataType | None = DataType.HEX
    type: Kind = Kind.SINGLE
    bit: int = 0
    off_bit: int | None = None  # of a double point
    invert: bool = False
    revision: bool = False
    every: float | None = None
    attention: float | None = None
    group: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement(PointEntry):
    type: Kind = Kind.FLOAT
    scale: Scale | None = None
    threshold: Decimal = Decimal(0)
    additive_threshold: Decimal | None = None
    cyclic: float | None = None
    hold: bool | None = None  # None: it follows from the element
    every: float | None = None
    attention: float | None = None
    group: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Total(PointEntry):
    every: float | None = None
    group: int = 1
    overflow: int = 2**31  # the modulus
    factor: Decimal = Decimal(1)
    value: Literal["absolute", "difference"] = "absolute"


@dataclass(frozen=True, slots=True, kw_only=True)
class Event(PointEntry):
    time_element: str | None = None
    every: float | None = None
    attention: float = 1.0
    group: int | None = None


ArchiveEntry = Measurement | Total | Event


@dataclass(frozen=True, slots=True, kw_only=True)
class SetpointEntry(PointEntry):
    data_type: DataType | None = DataType.RATIONAL
    type: Kind = Kind.FLOAT
    scale: Scale | None = None
    min: Decimal | None = None
    max: Decimal | None = None
    on_value: Decimal | None = None  # of a single or double command
    off_value: Decimal | None = None
    select: bool = False
    access: Literal["open", "user", "calibration"] = "open"
    readback_ioa: int | None = None
    digits: int | None = None  # of an access code

    @property
    def is_access_code(self) -> bool:
        return self.element in CODE_ELEMENTS


ENTRY_TYPES = {  # by the name of their list
    "indications": Indication,
    "measurements": Measurement,
    "totals": Total,
    "events": Event,
    "setpoints": SetpointEntry,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Online:
    ioa: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Tunnel:
    ioa: int
    attention_ioa: int | None = None
    allow_writes: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Device:
    name: str
    address: str  # a DSfG station's letter, or a meter's address, which may be empty
    bus: str
    common_address: int = 1
    timezone: tzinfo = UTC
    time_tags: Literal["converter", "device"] = "converter"
    access_codes: tuple[Secret, ...] = ()
    access_code_timeout: float = 60.0
    crc_start: int = field(default=0, repr=False)  # 0: no CRC
    dialogue: DialogueName = "readout"
    wake_up: bool = False
    password: Secret | None = None
    lock: str = "customer"
    read_command: str | None = None
    online: Online | None = None
    tunnel: Tunnel | None = None
    indications: tuple[Indication, ...] = ()
    measurements: tuple[Measurement, ...] = ()
    totals: tuple[Total, ...] = ()
    events: tuple[Event, ...] = ()
    setpoints: tuple[SetpointEntry, ...] = ()
    archives: tuple[ArchiveEntry, ...] = ()  # those with `archive`, which are in none of the lists above

    def entries(self) -> Iterator[PointEntry]:
        for entries in (self.indications, self.measurements, self.totals, self.events, self.setpoints):
            yield from entries


@dataclass(frozen=True, slots=True, kw_only=True)
class Nameplate:
    maker: str = "dsfg-converter"
    model: str = "DSfG to IEC 60870-5"
    serial: str = "0"
    year: int | None = None
    commissioned: datetime | None = None  # in the sheet's zone
    instance_type: str = "X"


@dataclass(frozen=True, slots=True, kw_only=True)
class Login:
    name: str = ""  # empty for the plain `password` of dial_in
    password: Secret
    allow_writes: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class DialIn:
    listen: Endpoint | None = None
    ipt: IptSettings | None = None
    allow: tuple[Network, ...]  # never empty: loopback where the sheet has none
    id: str
    logins: tuple[Login, ...]
    idle_timeout: float = 120.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Bus:
    name: str
    line: LineSettings  # framing is 8N1 for `parity: software` and 7E1 for `parity: port`
    protocol: Protocol = "dsfg-a"
    address: str | None = None  # ours; class A only
    role: Literal["instance", "master"] = "instance"
    general_poll: float = 300.0
    timing: Timing = Timing.at(9600)  # noqa: RUF009
    answer_timeout: float = 10.0
    retries: int = 2
    nameplate: Nameplate = Nameplate()
    password: Secret | None = None
    station_id: str | None = None
    dial_in: DialIn | None = None
    max_baud: int | None = None
    framing: Framing = "7E1"  # of meters


@dataclass(frozen=True, slots=True, kw_only=True)
class Web:
    listen: Endpoint


@dataclass(frozen=True, slots=True, kw_only=True)
class Diagnostic:
    """A single point for the gateway's own state."""

    condition: str  # its key
    common_address: int
    ioa: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Sheet:
    buses: Mapping[str, Bus]
    devices: tuple[Device, ...]
    name: str = ""
    timezone: tzinfo = UTC
    state_dir: Path = Path("state")
    iec104: Iec104Settings | None = None
    iec101: Iec101Settings | None = None
    outstation: OutstationSettings = OutstationSettings()  # noqa: RUF009
    web: Web | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
