"""What the rest of the gateway knows of a bus and its devices, whatever their protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple, Protocol

from converter.dsfg.bus.health import Counters
from converter.dsfg.exchange import Exchange
from converter.polling.agenda import Profile
from converter.polling.plan import Trigger
from converter.polling.reading import Answer, Reading, Readings
from converter.sheet.settings import Bus, Device
from converter.sources.archive import ArchiveSource

Withdraw = Callable[[], None]


class BusError(RuntimeError):
    """The bus cannot start or go on. The text is for the user."""


class Listener(Protocol):
    """Hears what a source learns of its device without being asked."""

    @property
    def is_present(self) -> bool: ...

    def appear(self) -> None: ...

    def vanish(self, why: str) -> None: ...

    def attention(self, trigger: Trigger) -> None: ...

    def missed(self) -> None:
        """An attention telegram of any kind may have been lost."""

    def overheard(self, readings: Readings, begun: float) -> bool:
        """The readings are no older than `begun`, on the monotonic clock."""


class Written(NamedTuple):
    """How a write ended: with the value that the device shows, or with a problem."""

    shown: Reading | None = None
    problem: str = ""
    may_have_changed: bool = False


class Source(ABC):
    """One device. What a kind of device cannot do keeps the refusal that stands here."""

    profile: Profile

    @abstractmethod
    def listen(self, listener: Listener) -> None:
        """Report the device's presence and its attention telegrams from now on."""

    @abstractmethod
    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        """`done` is called once, later and in bounded time."""

    def write(
        self, element: str, text: str, codes: Mapping[str, str], done: Callable[[Written], None]
    ) -> Withdraw:
        """Write once, behind the access codes. `done` is called once and in bounded time."""
        done(Written(problem="this kind of device cannot be written to"))
        return lambda: None

    def close(self) -> None:  # noqa: B027
        """Report nothing more to the listener. What is under way still ends with its `done`."""

    def is_gas_quality(self, element: str) -> bool:
        """Whether it is the result of an analysis, and so that of the test gas during a revision."""
        return False

    def describe(self, nameplate: Mapping[str, str]) -> dict[str, str]:
        """The nameplate for people, under names such as `maker` and `model`."""
        return {"model": nameplate.get("identification", "")}


@dataclass(frozen=True, slots=True)
class BusHealth:
    line: str  # the protocol and the port, in words
    problem: str  # empty while the bus works
    load: float | None = None  # 0..1, where the whole traffic can be heard
    counters: Counters | None = None
    stray_answers: int = 0
    reference_gaps: int = 0


class OpenBus(ABC):
    exchange: Exchange | None = None  # where the bus carries raw DSfG telegrams

    def __init__(self, settings: Bus) -> None:
        self.settings = settings

    @property
    @abstractmethod
    def problem(self) -> str:
        """Empty while the bus works."""

    @property
    def health(self) -> BusHealth:
        return BusHealth(f"{self.settings.protocol} on {self.settings.line.port}", self.problem)

    @abstractmethod
    def source(self, device: Device) -> Source: ...

    def archives(self, device: Device) -> ArchiveSource | None:
        """None where this kind of device has no archives that we can read."""
        return None

    def can_change(self, settings: Bus) -> bool:
        """Whether `change` can apply these settings while the bus stays open."""
        return settings == self.settings

    def change(self, settings: Bus, stations: Sequence[str], zone: tzinfo) -> None:
        self.settings = settings

    @abstractmethod
    async def run(self) -> None:
        """Until cancelled. Raises BusError."""

    async def start_listening(self) -> None:  # noqa: B027
        """Open what callers from the network connect to, if anything. Raises BusError."""

    async def stop_listening(self) -> None:  # noqa: B027
        """Close it again."""
