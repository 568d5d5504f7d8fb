"""A device's access codes, from the sheet or from a control centre."""

from converter.dsfg.values import BadValueError
from converter.iec.backend import Peer
from converter.iec.points import Kind
from converter.lines.clock import Clock
from converter.mapping.setpoint_values import SetpointValue
from converter.sheet.settings import CODE_ELEMENTS, Device, SetpointEntry

# Above it a float skips whole numbers, and a wrong code may lock the device.
_LARGEST_EXACT_FLOAT = 2**24


class AccessCodes:
    """A code from a control centre serves only its own connection, and goes before the sheet's."""

    def __init__(self, device: Device, clock: Clock) -> None:
        self.device = device
        self._clock = clock
        self._given: dict[tuple[Peer, str], tuple[str, float]] = {}

    @staticmethod
    def spell(entry: SetpointEntry, value: float) -> str:
        """Raises BadValueError, whose text never holds the value."""
        if entry.type is Kind.FLOAT and value > _LARGEST_EXACT_FLOAT:
            raise BadValueError("a float cannot carry so long an access code exactly")
        number = SetpointValue(entry).number(value)
        if number < 0 or number.denominator != 1:
            raise BadValueError("an access code is a whole number")
        text = str(number.numerator).zfill(entry.digits or 0)
        if entry.digits and len(text) > entry.digits:
            raise BadValueError(f"the access code has more than {entry.digits} digits")
        return text

    def give(self, peer: Peer, element: str, code: str) -> None:
        self._given[peer, element] = (code, self._clock.time() + self.device.access_code_timeout)

    def forget(self, peer: Peer) -> None:
        for element in CODE_ELEMENTS:
            self._given.pop((peer, element), None)

    def elements(self, peer: Peer) -> dict[str, str] | None:
        """What leads a write, or None when the first code is missing."""
        codes = dict(zip(CODE_ELEMENTS, (code.reveal() for code in self.device.access_codes), strict=False))
        for element in CODE_ELEMENTS:
            code, expires = self._given.get((peer, element), ("", float("-inf")))
            if self._clock.time() < expires:
                codes[element] = code
        if CODE_ELEMENTS[0] not in codes:
            return None
        return {element: codes.get(element, "") for element in CODE_ELEMENTS}
