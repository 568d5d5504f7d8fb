"""The latest traffic, commands and warnings, taken from the log, where secrets are masked already."""

import logging
from collections import deque

from converter.gateway import traces
from converter.gateway.logs import AUDIT, printable
from converter.lines.clock import Clock

MAX_LINES = 50  # of each kind
MAX_LINE = 300
MAX_TRAFFIC_PER_SECOND = 10  # of one layer; past it the layer's trace is off for a second, and costs nothing
_LAYERS = ("dsfg", "meter", "asdu")

Line = tuple[float, str, str]  # time, label and text


class _Keeper(logging.Handler):
    def __init__(self, logger: logging.Logger, level: int, lines: deque[Line], label: str = "") -> None:
        super().__init__(level)
        self._logger: logging.Logger | None = logger
        self._lines = lines
        self._label = label
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        text = printable(text[:MAX_LINE]) + "…" * (len(text) > MAX_LINE)
        self._lines.append((record.created, self._label or record.levelname.lower(), text))

    def close(self) -> None:
        if self._logger is not None:
            self._logger.removeHandler(self)
        self._logger = None
        super().close()


class _TrafficKeeper(_Keeper):
    def __init__(self, layer: str, lines: deque[Line], clock: Clock) -> None:
        super().__init__(traces.layer_logger(layer), logging.DEBUG, lines, layer)
        self._clock = clock
        self._count = 0
        traces.switch_on(layer, self)

    def emit(self, record: logging.LogRecord) -> None:
        self._count += 1
        if self._count == 1:
            self._clock.call_later(1, self._renew)
        if self._count <= MAX_TRAFFIC_PER_SECOND:
            super().emit(record)
        if self._count == MAX_TRAFFIC_PER_SECOND:
            traces.switch_off(self._label, self)

    def close(self) -> None:
        traces.switch_off(self._label, self)
        super().close()

    def _renew(self) -> None:
        if self._count >= MAX_TRAFFIC_PER_SECOND and self._logger is not None:
            traces.switch_on(self._label, self)
        self._count = 0


class Journal:
    def __init__(self, clock: Clock) -> None:
        self.traffic: deque[Line] = deque(maxlen=MAX_LINES)
        self.commands: deque[Line] = deque(maxlen=MAX_LINES)
        self.warnings: deque[Line] = deque(maxlen=MAX_LINES)
        self._keepers = [
            _Keeper(logging.getLogger(AUDIT), logging.INFO, self.commands, "audit"),
            _Keeper(logging.getLogger("converter"), logging.WARNING, self.warnings),
            *(_TrafficKeeper(layer, self.traffic, clock) for layer in _LAYERS),
        ]

    def close(self) -> None:
        for keeper in self._keepers:
            keeper.close()
