"""Tells the devices of one DSfG bus what is heard of them."""

from typing import NamedTuple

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
_DOUBT_PAUSE = 5.0  # so that noise on a bus does not fill it with our reads
_TRIGGERS = dict.fromkeys(ALARM_KINDS, Trigger.ALARM) | {
    NEW_VALUES_KIND: Trigger.NEW_VALUES,
    "H": Trigger.NOTICE,
    "P": Trigger.PARAMETERS,
}


class _Watched(NamedTuple):
    device: Device
    listener: Listener


class DeviceObserver(Observer):
    def __init__(self, exchange: Exchange, clock: Clock) -> None:
        self._exchange = exchange
        self._clock = clock
        self._devices: dict[str, _Watched] = {}
        self._roll_call = Alarm(clock, self._call_roll)
        self._doubted: dict[str, None] = {}
        self._doubts = Alarm(clock, self._pass_doubts)
        self._next_doubt = 0.0
        exchange.observers.append(self)

    def add(self, device: Device, listener: Listener) -> None:
        self._devices[device.address] = _Watched(device, listener)
        if device.address in self._exchange.present:
            listener.appear()
        else:
            self._roll_call.set(
                self._clock.time() + (_ROLL_CALL if self._exchange.link.up else FIRST_POLL_LIMIT)
            )

    def remove(self, device: Device) -> None:
        if (watched := self._devices.get(device.address)) is not None and watched.device is device:
            del self._devices[device.address]
        if not self._devices:
            self._roll_call.set(None)

    def link_changed(self, state: LinkState) -> None:
        if state.up:
            self._roll_call.set(self._clock.time() + _ROLL_CALL)

    def presence_changed(self, station: str, present: bool) -> None:
        watched = self._devices.get(station)
        if watched is not None and present:
            watched.listener.appear()
        elif watched is not None:
            watched.listener.vanish("it can no longer be reached")

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        if (watched := self._devices.get(telegram.sender)) is not None and telegram.kind in _TRIGGERS:
            watched.listener.attention(_TRIGGERS[telegram.kind])

    def written(self, station: str) -> None:
        if (watched := self._devices.get(station)) is not None:
            watched.listener.attention(Trigger.PARAMETERS)

    def missed(self, station: str) -> None:
        if station in self._devices:
            self._doubted[station] = None
            self._doubts.set(self._next_doubt)

    def overheard(self, telegram: Telegram, begun: float) -> None:
        watched = self._devices.get(telegram.sender)
        if watched is None or telegram.kind == Kind.TEST or telegram.form not in (Form.LIST, Form.RANGE):
            return
        # A recorded value never replaces a current one.
        current = (element for element in telegram.elements if not element.order)
        watched.listener.overheard(to_readings(current, watched.device.crc_start), begun)

    def _pass_doubts(self) -> None:
        doubted, self._doubted = self._doubted, {}
        self._next_doubt = self._clock.time() + _DOUBT_PAUSE
        for station in doubted:
            if (watched := self._devices.get(station)) is not None:
                watched.listener.missed()

    def _call_roll(self) -> None:
        link = self._exchange.link
        why = "it is absent from the bus; check its `address`, power and wiring" if link.up else link.problem
        for _, listener in self._devices.values():
            if not listener.is_present:
                listener.vanish(why)
