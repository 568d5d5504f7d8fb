"""While a device measures test gas, its results must not pass for the real gas.

When a revision ends, the device still shows its last test gas result. So a result stays held until it has
changed, or the device has announced new values, or it is the very value from before the revision.
"""

import contextlib
import json
import math
from collections.abc import Sequence
from decimal import Decimal

from converter.iec.points import Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.indications import IndicationOutput
from converter.mapping.measurements import MeasurementOutput
from converter.mapping.outputs import UNTRUSTED
from converter.polling.reading import Readings

Hold = tuple[Quality, str]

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
        self._has_ended = False
        self._new_values_at = math.inf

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
            self._real, self._left_over = older._real, older._left_over
            self._has_ended, self._new_values_at = older._has_ended, older._new_values_at
            self._remember()
            return
        with contextlib.suppress(ValueError, TypeError, AttributeError, ArithmeticError):
            for element, (real, left_over) in json.loads(outstation.recall(self.note_key) or "{}").items():
                self._left_over[element] = None if left_over is None else Decimal(left_over)
                if real is not None:
                    self._real[element] = Decimal(real)

    def update(self) -> None:
        """The indications have been read."""
        if self.hold is _IN_REVISION:
            self._left_over = dict.fromkeys(output.entry.element for output in self.held)
            self._has_ended, self._new_values_at = False, math.inf
            self._remember()
        elif self.hold is NO_HOLD:
            self._has_ended = True

    def new_values(self, now: float) -> None:
        if self._has_ended:
            self._new_values_at = min(self._new_values_at, now)

    def judge(self, element: str, number: Decimal | None, readings: Readings, begun: float) -> Hold:
        """A value that came without the revision elements may be test gas that we do not know of yet."""
        if (hold := self.hold) is not NO_HOLD:
            return hold
        if not all(other in readings for other in self.elements):
            return _UNKNOWN
        if number is None:
            return _LEFT_OVER if element in self._left_over else NO_HOLD
        if element in self._left_over:
            has_changed = self._left_over[element] not in (None, number)
            if not (has_changed or begun > self._new_values_at or number == self._real.get(element)):
                self._left_over[element] = number
                self._remember()
                return _LEFT_OVER
            del self._left_over[element]
            self._remember()
        self._real[element] = number
        return NO_HOLD

    def _remember(self) -> None:
        note = {element: (self._real.get(element), number) for element, number in self._left_over.items()}
        self._outstation.remember(self.note_key, json.dumps(note, default=str))
