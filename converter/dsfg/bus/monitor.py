"""Keeps a class A link's figures, and tells the log why there is no data."""

import logging
from collections import deque

from converter.dsfg.bus.health import Counters, Health, diagnose, is_garbled
from converter.dsfg.bus.messages import LinkSettings
from converter.lines.serial_port import latency_timer

_PATIENCE = 1.5  # of listening, before a silent line is worth a warning
_WINDOW = 30  # reports, one a second

log = logging.getLogger(__name__)


class Monitor:
    def __init__(self, name: str, settings: LinkSettings) -> None:
        self._name = name
        self._settings = settings
        self.counters = Counters()
        self._of_earlier_processes = Counters()
        self._recent: deque[tuple[float, Counters]] = deque(maxlen=_WINDOW)
        self._open_since: float | None = None
        self._problem = ""
        self._warnings: set[str] = set()

    @property
    def load(self) -> float:
        """The share of the line's time that blocks took lately; polling fills the rest."""
        if len(self._recent) < 2:
            return 0.0
        (start, first), (end, last) = self._recent[0], self._recent[-1]
        busy = (last.block_characters - first.block_characters) * self._settings.timing.character
        return min(busy / max(end - start, 1.0), 1.0)

    def restarted(self) -> None:
        self._of_earlier_processes, self._open_since = self.counters, None

    def update(self, health: Health, polled: bool, now: float) -> str:
        """Returns why we are not polled, once that is known."""
        self.counters = health.counters.plus(self._of_earlier_processes)
        if health.port_problem:
            self._open_since = None
        elif self._open_since is None:
            self._opened(now)
        self._recent.append((now, self.counters))
        heard = self.counters.since(self._recent[0][1])
        self._warn_of(self._troubles(health, heard, polled))
        if polled:
            self._problem = ""
        elif health.port_problem or self._has_listened(now):
            problem = diagnose(health, heard, self._settings.address)
            if problem != self._problem:
                self._problem = problem
                log.warning("%s: %s", self._name, problem)
        return self._problem

    def _has_listened(self, now: float) -> bool:
        own_master = 0.0 if self._settings.general_poll is None else 2 * self._settings.timing.block + 1
        return self._open_since is not None and now - self._open_since > _PATIENCE + own_master

    def _opened(self, now: float) -> None:
        self._open_since = now
        self._recent.clear()
        port = self._settings.line.port
        log.info("%s: %s is open", self._name, port)
        timer = latency_timer(port)
        # The timer delays the call on its way to us, and our reply needs time as well.
        if timer is not None and timer[0] > self._settings.timing.reply / 2:
            log.warning(
                "%s: the adapter's latency timer of %.0f ms would miss TA; write 1 to %s",
                *(self._name, timer[0] * 1000, timer[1]),
            )

    def _troubles(self, health: Health, heard: Counters, polled: bool) -> set[str]:
        troubles = {
            "another master is polling; we stay an instance while it does": health.rival,
            "many characters arrive garbled; check `baud`, `parity` and the wiring": polled
            and is_garbled(heard),
            "our replies often come too late; check the adapter's latency and the CPU load": (
                heard.late_replies > max(3, heard.own_polls / 20)
            ),
            f"our address {self._settings.address} is taken by another station": polled and health.twin,
        }
        return {text for text, applies in troubles.items() if applies}

    def _warn_of(self, troubles: set[str]) -> None:
        for text in sorted(troubles - self._warnings):
            log.warning("%s: %s", self._name, text)
        self._warnings = troubles
