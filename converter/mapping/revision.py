"""While a device measures test gas, its results must not pass for the real gas.

When a revision ends, the device still shows its last test gas result. So a result stays held until it has
changed, or the device has announced new values, or it is the very value from before the revision. A result
that merely stays the same is let go after an hour, unless the device seems to stand still on its test gas.
"""

import contextlib
import json
import math
from collections.abc import Sequence
from decimal import Decimal

from converter.iec.points import Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.indications import IndicationOutput
from converter.mapping.judging import judge
from converter.mapping.measurements import MeasurementOutput
from converter.mapping.outputs import UNTRUSTED
from converter.polling.reading import Readings
from converter.sheet.settings import Measurement

Hold = tuple[Quality, str]

LONGEST_ANALYSIS = 3600.0  # a chromatograph takes some minutes

NO_HOLD: Hold = Quality.GOOD, ""
_IN_REVISION: Hold = Quality.BLOCKED, "the device is in revision"
_UNKNOWN: Hold = Quality.NOT_TOPICAL, "it is not known whether the device is in revision"
_LEFT_OVER: Hold = Quality.BLOCKED, "the revision has ended, but there is no new result yet"


class Revision:
    def __init__(self, indications: Sequence[IndicationOutput], held: Sequence[MeasurementOutput]) -> None:
        self.indications = indications
        self.held = dict.fromkeys(held)
        self.elements = tuple(dict.fromkeys(output.entry.element for output in indications))
        first = indications[0].point
        self.note_key = f"revision 1|{first.common_address}|{first.ioa}|{first.meaning}"
        self._real: dict[str, Decimal] = {}  # by element: the last result of real gas
        self._left_over: dict[str, Decimal | None] = {}  # the first reading since a revision, if there is one
        self._test_gas: dict[str, Decimal] = {}  # what the revision changed, until any result moves on
        self._ended_at = self._new_values_at = math.inf

    @property
    def hold(self) -> Hold:
        known = [output.value for output in self.indications if not output.quality & UNTRUSTED]
        if any(known):
            return _IN_REVISION
        return NO_HOLD if len(known) == len(self.indications) else _UNKNOWN

    def attach(self, outstation: Outstation, older: "Revision | None") -> None:
        """A restart or a changed sheet must not release what a revision has left over."""
        self._outstation = outstation
        if older is not None:
            self._real, self._left_over, self._test_gas = older._real, older._left_over, older._test_gas
            self._ended_at, self._new_values_at = older._ended_at, older._new_values_at
        else:
            self._recall()
        if self._left_over:  # a new point may show test gas just as well
            elements = (output.entry.element for output in self.held)
            waiting = (one for one in elements if one in self._left_over or one not in self._real)
            self._left_over = {element: self._left_over.get(element) for element in waiting}
        self._remember()

    def update(self, now: float) -> None:
        """The indications have been read."""
        if self.hold is _IN_REVISION:
            self._left_over = dict.fromkeys(output.entry.element for output in self.held)
            self._ended_at = self._new_values_at = math.inf
            self._remember()
        elif self.hold is NO_HOLD:
            self._ended_at = min(self._ended_at, now)

    def new_values(self, now: float) -> None:
        if self._ended_at <= now:
            self._new_values_at = min(self._new_values_at, now)

    def judge(self, entry: Measurement, readings: Readings, begun: float) -> Hold:
        """A value that came without the revision elements may be test gas that we do not know of yet."""
        element = entry.element
        number, quality = judge(readings[element], entry.data_type)
        if quality & Quality.INVALID:  # a placeholder is no result, and so the value after it is no new one
            number = None
        if (hold := self.hold) is not NO_HOLD:
            if hold is _IN_REVISION and number is not None and number != self._real.get(element, number):
                self._test_gas[element] = number
                self._remember()
            return hold
        if not all(other in readings for other in self.elements):
            return _UNKNOWN
        if number is None:
            return _LEFT_OVER if element in self._left_over else NO_HOLD
        if element not in self._left_over:
            self._real[element] = number
            return NO_HOLD
        is_test_gas = number == self._test_gas.get(element)
        if has_changed := not is_test_gas and self._left_over[element] not in (None, number):
            self._test_gas.clear()
        is_overdue = begun > self._ended_at + LONGEST_ANALYSIS and not is_test_gas
        if has_changed or is_overdue or begun > self._new_values_at or number == self._real.get(element):
            del self._left_over[element]
            self._real[element] = number
        else:
            self._left_over[element] = number
        self._remember()
        return _LEFT_OVER if element in self._left_over else NO_HOLD

    def _recall(self) -> None:
        with contextlib.suppress(ValueError, TypeError, AttributeError, ArithmeticError):
            real, test_gas, left_over = json.loads(self._outstation.recall(self.note_key) or "")
            self._left_over = {key: None if one is None else Decimal(one) for key, one in left_over.items()}
            self._real = {element: Decimal(text) for element, text in real.items()}
            self._test_gas = {element: Decimal(text) for element, text in test_gas.items()}

    def _remember(self) -> None:
        note = (self._real, self._test_gas, self._left_over) if self._left_over else ({}, {}, {})
        self._outstation.remember(self.note_key, json.dumps(note, default=str))
