"""Tells the devices of one DSfG bus what is heard of them."""

from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.telegram import ALARM_KINDS, NEW_VALUES_KIND, Form, Kind, Telegram
from converter.dsfg.transport import LinkState
from converter.lines.clock import Alarm, Clock
from converter.polling.plan import Trigger
from converter.sheet.settings import Device
from converter.sources.dsfg_readings import to_readings
from converter.sources.source import Listener

FIRST_POLL_LIMIT = 3600.0  # a master must find us within the hour
_ROLL_CALL = 4.0  # after our first poll, the others' polls come round well within this


class DeviceObserver(Observer):
    def __init__(self, exchange: Exchange, clock: Clock) -> None:
        self._exchange = exchange
        self._clock = clock
        self._devices: dict[str, Listener] = {}
        self._crc_starts: dict[str, int] = {}
        self._roll_call = Alarm(clock, self._call_roll)
        self._roll_call.set(clock.time() + FIRST_POLL_LIMIT)
        exchange.observers.append(self)

    def add(self, device: Device, listener: Listener) -> None:
        self._devices[device.address] = listener
        self._crc_starts[device.address] = device.crc_start

    def link_changed(self, state: LinkState) -> None:
        if state.up:
            self._roll_call.set(self._clock.time() + _ROLL_CALL)

    def presence_changed(self, station: str, present: bool) -> None:
        device = self._devices.get(station)
        if device is not None and present:
            device.appear()
        elif device is not None:
            device.vanish("it can no longer be reached")

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        device = self._devices.get(telegram.sender)
        if device is not None and telegram.kind in ALARM_KINDS:
            device.attention(Trigger.ALARM)
        elif device is not None and telegram.kind == NEW_VALUES_KIND:
            device.attention(Trigger.NEW_VALUES)

    def missed(self, station: str) -> None:
        """It may have been an attention telegram, without which an old value would stay good."""
        if (device := self._devices.get(station)) is not None:
            for trigger in Trigger:
                device.attention(trigger)

    def overheard(self, telegram: Telegram) -> None:
        device = self._devices.get(telegram.sender)
        if device is None or telegram.kind == Kind.TEST or telegram.form not in (Form.LIST, Form.RANGE):
            return
        # A recorded value never replaces a current one.
        current = (element for element in telegram.elements if not element.order)
        device.overheard(to_readings(current, self._crc_starts[telegram.sender]))

    def _call_roll(self) -> None:
        link = self._exchange.link
        why = "it is absent from the bus; check its `address`, power and wiring" if link.up else link.problem
        for device in self._devices.values():
            if not device.is_present:
                device.vanish(why)
