"""Who is alive on the bus, judged by overhearing the polls."""

from collections.abc import Callable

from converter.dsfg.characters import MASTER
from converter.dsfg.transport import LinkState, News, Presence


class Supervision:
    """Stations count as present only while we are polled ourselves: otherwise we cannot ask them."""

    def __init__(self, address: str, timeout: float, report: Callable[[News], None]) -> None:
        self._address = address
        self._timeout = timeout
        self._report = report
        self._heard: dict[str, float] = {}
        self.deadline: float | None = None

    @property
    def polled(self) -> bool:
        return self._address in self._heard

    def heard(self, station: str, now: float) -> None:
        if station == self._address != MASTER:
            self.heard(MASTER, now)  # it need not poll itself, and our poll shows that it is alive
        known = station in self._heard
        self._heard[station] = now
        if known:
            return
        if self.deadline is None:
            self.deadline = now + self._timeout
        if station == self._address:
            self._report(LinkState(True, self._address))
            for other in self._others():
                self._report(Presence(other, True))
        elif self.polled:
            self._report(Presence(station, True))

    def overdue(self, now: float) -> list[str]:
        """The stations that `expire` would fail."""
        stations = [station for station, when in self._heard.items() if when + self._timeout <= now]
        return list(self._heard) if self._address in stations else stations

    def expire(self, stations: list[str]) -> None:
        if self.polled:
            for station in self._others():
                if station in stations:
                    self._report(Presence(station, False))
            if self._address in stations:
                self._report(LinkState(False, self._address, "the bus master no longer polls us"))
        for station in stations:
            del self._heard[station]
        self.deadline = min(self._heard.values()) + self._timeout if self._heard else None

    def _others(self) -> list[str]:
        return sorted(station for station in self._heard if station != self._address)
