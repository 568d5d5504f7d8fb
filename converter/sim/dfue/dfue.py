"""A simulated DFÜ in front of simulated devices."""

import math
from collections.abc import Sequence

from converter.dsfg.blocks import MAX_BLOCK
from converter.dsfg.characters import STATIONS
from converter.dsfg.nameplate import answer_for
from converter.dsfg.remote import frames
from converter.dsfg.remote.frames import Frame, Item, LoginError, LoginReader, ShortReply
from converter.dsfg.telegram import TelegramError, parse_telegram
from converter.sim.devices.device import Device
from converter.sim.faults import RemoteFaults
from converter.sim.ports import End
from converter.sim.remote_line import LinePeer

IDLE_TIMEOUT = 120.0
_NEW_CALL = frames.login_frame(frames.IDENTIFY)


class SimulatedRemote(LinePeer):
    """It works in order: a busy device holds up all that follows, until its NAK after TS."""

    def __init__(
        self,
        devices: Sequence[Device],
        end: End,
        password: str,
        telegram_timeout: float = 25.0,
        software_parity: bool = False,
    ) -> None:
        super().__init__(end, software_parity, IDLE_TIMEOUT)
        self.devices = devices
        self.faults = RemoteFaults()
        self._by_address = {device.address: device for device in devices}
        self.address = next((each for each in reversed(STATIONS[:26]) if each not in self._by_address), "_")
        self._password = password
        self._timeout = telegram_timeout
        self._reset()

    def _reset(self) -> None:
        self._login = LoginReader()
        self._level: int | None = None  # set by the login
        self._reader: frames.FrameReader | frames.BareReader | None = None

    def _still_endless(self) -> bool:
        return self.faults.endless

    def _hear(self, data: bytes, now: float) -> None:
        if self.faults.silent:
            return
        if data == _NEW_CALL:  # a serial line shows no hang-up
            self._forget()
        if self._reader is not None:
            for item in self._reader.feed(data):
                self._pass_on(item, now)
            return
        self._login.feed(data)
        try:
            while (body := self._login.next_body()) is not None:
                self._say(self._log_in(body), now + self.faults.late)
        except LoginError:
            self._hang_up()

    def _log_in(self, body: bytes) -> bytes:
        if body == frames.IDENTIFY:
            return frames.identity_frame(self.faults.id)
        if body == frames.password_body(self._password) and not self.faults.wrong_password:
            self._level = min(self.faults.level, 9)
            address = "0" if self.faults.no_address else self.address
            return frames.login_frame(frames.LOG_IN + f"{address}S{self._level or ''}".encode())
        if body != frames.GO_TRANSPARENT or self._level is None:
            raise LoginError("not logged in")
        self._reader = frames.reader_for(self._level)
        return frames.login_frame(frames.GO_TRANSPARENT)

    def _pass_on(self, item: Item, now: float) -> None:
        reply, answer = ShortReply.MALFORMED, None
        if isinstance(item, Frame):
            reply, answer = self._deliver(item, now)
        wait = self._timeout if reply is ShortReply.NOT_IN_TIME else 0
        if self._level and not self.faults.no_short_replies:
            self._say(reply.value, now + wait + self.faults.late)
        if answer is not None:
            self._forward(answer, now)

    def _deliver(self, frame: Frame, now: float) -> tuple[ShortReply, bytes | None]:
        try:
            telegram = parse_telegram(frame.telegram)
        except TelegramError:
            return ShortReply.MALFORMED, None
        device = self._by_address.get(frame.destination)
        if telegram.sender != self.address:
            return ShortReply.MALFORMED, None
        if frame.destination == self.address and (self._level or 0) >= 2:
            answer = answer_for(telegram, self.address, {"aaa": "D"})
            return ShortReply.SENT, answer.encode() if answer else None
        if device is None or device.faults.dead:
            return ShortReply.NO_SUCH_STATION, None
        if device.faults.busy:
            return ShortReply.NOT_IN_TIME, None
        device.receive(frame.telegram, now)
        return ShortReply.SENT, None

    def _tick(self, now: float) -> None:
        if self.faults.dead:
            self._hang_up()
        for device in self.devices:
            for outbound in device.take(now):
                if self._reader is not None and not self.faults.silent:
                    self._forward(outbound.telegram, now)

    def _forward(self, telegram: bytes, now: float) -> None:
        parsed = parse_telegram(telegram)
        if parsed.is_attention and parsed.kind not in self.faults.forward.upper():
            return
        frame = frames.frame_telegram(self.address, telegram, self._level or 0)
        on_the_bus = self.faults.block_time * math.ceil(len(telegram) / MAX_BLOCK)
        self._say_message(frame, self.faults, now + self.faults.late + on_the_bus)
