"""States: single points, double points and bit strings, and the read-backs of commands."""

from abc import abstractmethod
from decimal import Decimal

from converter.dsfg.values import DataType
from converter.iec.points import Kind, Quality
from converter.mapping.outputs import Output, make_point
from converter.polling.plan import Trigger
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Indication, PointEntry, SetpointEntry

OFF = {Kind.SINGLE: 0, Kind.DOUBLE: 1}
ON = {Kind.SINGLE: 1, Kind.DOUBLE: 2}
_FAULTY = 3  # of a double point
_WORD = 0xFFFFFFFF


class _StateOutput(Output):
    """Every change is an event."""

    __slots__ = ()

    @abstractmethod
    def _state(self, number: Decimal) -> tuple[float, Quality, str]:
        """The wire value, and what is wrong with it."""

    def take(self, readings: Readings, now: float) -> None:
        reading = readings[self.entry.element]
        number, quality, reason = self._judge(reading, is_whole=isinstance(self.entry, Indication))
        if number is None:
            self.mark(quality, reason)
            return
        before = self.value, self.quality
        value, flag, complaint = self._state(number)
        self._accept(number, value, quality | flag, reason or complaint, now)
        self._publish((self.value, self.quality) != before, self._time_of(reading))


class IndicationOutput(_StateOutput):
    __slots__ = ()
    entry: Indication

    def __init__(self, device: Device, entry: Indication) -> None:
        bits = (entry.bit, entry.off_bit) if entry.type is Kind.DOUBLE else (entry.bit,)
        point = make_point(device, entry, entry.type, *bits, entry.invert, group=entry.group)
        super().__init__(device, entry, point, entry.every)
        if entry.attention is not None:
            self.delays[Trigger.ALARM] = entry.attention

    def _state(self, number: Decimal) -> tuple[float, Quality, str]:
        entry = self.entry
        word = ~int(number) if entry.invert else int(number)
        if entry.type is Kind.BITSTRING:
            if -(2**31) <= number <= _WORD:
                return word & _WORD, Quality.GOOD, ""
            return word & _WORD, Quality.OVERFLOW, "it has more than 32 bits"
        is_on = word >> entry.bit & 1
        return is_on if entry.off_bit is None else 2 * is_on + (word >> entry.off_bit & 1), Quality.GOOD, ""


class CommandState(_StateOutput):
    """Whether the device holds a command's value for on or for off."""

    __slots__ = ("_states",)

    def __init__(self, device: Device, command: SetpointEntry, ioa: int) -> None:
        is_hex = command.data_type in (DataType.HEX, DataType.TIME)
        entry = PointEntry(
            name=f"{command.name or command.element} (read-back)",
            element=command.element,
            data_type=command.data_type if is_hex else None,  # a device may well answer `1.0` to `1`
            common_address=command.common_address,
            ioa=ioa,
        )
        point = make_point(device, entry, command.type, command.on_value, command.off_value, group=None)
        super().__init__(device, entry, point, None)
        self._states = {command.on_value: ON[command.type], command.off_value: OFF[command.type]}
        if command.on_value is None or command.off_value is None:
            self._states[None] = ON[command.type] if command.on_value is None else OFF[command.type]

    def _state(self, number: Decimal) -> tuple[float, Quality, str]:
        """Where the command has only one value, every other one is the opposite state."""
        if (state := self._states.get(number, self._states.get(None))) is not None:
            return state, Quality.GOOD, ""
        if self.point.kind is Kind.DOUBLE:
            return _FAULTY, Quality.GOOD, ""
        return self.value, Quality.INVALID, "the device holds neither on_value nor off_value"
