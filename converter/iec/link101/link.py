"""The 101 link between a line's bytes and the outstation's channel: addressing, timers, log and trace."""

import dataclasses
import logging
from collections.abc import Callable

from converter.iec.link101.balanced import BalancedStation
from converter.iec.link101.conversation import Conversation
from converter.iec.link101.frames import DIRECTION, Frame, Request, Tap
from converter.iec.link101.parser import Fault, Parser, idle_gap
from converter.iec.link101.unbalanced import UnbalancedStation
from converter.iec.settings import Iec101Settings
from converter.iec.station.channel import Channel
from converter.lines.clock import Alarm

log = logging.getLogger(__name__)
trace = logging.getLogger("converter.trace.iec101")

HINT_AFTER = 5  # so many useless frames in a row, while the link is down, point to a wrong setting


class Link:
    """A LineListener that runs on the channel's clock. Each opening of the line starts the link anew."""

    def __init__(
        self,
        settings: Iec101Settings,
        channel: Channel,
        write: Callable[[bytes], None],
        tap: Tap | None = None,
    ) -> None:
        self.frames_sent = self.frames_received = self.bad_frames = 0
        self._settings = settings
        self._channel = channel
        self._clock = channel.clock
        self._write = write
        self.tap = tap
        self._conversation = Conversation(channel, settings.line.port, self._advance_soon)
        self._parser = self._new_parser()
        self._station: UnbalancedStation | BalancedStation | None = None
        self._alarm = Alarm(self._clock, self._advance_soon)
        self._was_up = False
        self._useless = 0
        self._hint: str | None = None

    @property
    def problem(self) -> str | None:
        """Why no data flows, or None while the link is up."""
        if self._station is None:
            return "the port is not open"
        problem = self._station.problem
        return f"{problem}; {self._hint}" if problem and self._hint else problem

    def opened(self) -> None:
        self._parser = self._new_parser()
        if self._settings.mode == "balanced":
            self._station = BalancedStation(self._settings, self._conversation, self._clock.time())
        else:
            self._station = UnbalancedStation(self._settings, self._conversation)
        self._advance(self._clock.time())

    def closed(self, reason: str) -> None:
        self._station, self._was_up = None, False
        self._alarm.set(None)
        self._conversation.end()

    def received(self, data: bytes) -> None:
        if self._station is None:
            return
        now = self._clock.time()
        previous = None
        for item in self._parser.feed(data, now):
            if isinstance(item, Fault):
                self._on_fault(item)
                continue
            self.frames_received += 1
            self._observe(False, item)
            # Repeats that piled up while we were held up get one reply: the peer expects no more.
            is_repeat, previous = item.is_request and item == previous, item
            if not is_repeat and self._is_for_us(item):
                self._useless, self._hint = 0, None
                self._send(self._station.receive(item, now))
        self._advance(now)

    def _new_parser(self) -> Parser:
        return Parser(self._settings.link_address_size, idle_gap(self._settings.line))

    def _is_for_us(self, frame: Frame) -> bool:
        settings = self._settings
        if frame.address is None:
            return settings.mode == "balanced"
        if settings.mode == "balanced" and bool(frame.control & DIRECTION) == bool(settings.direction_bit):
            # Taking such frames would let a looped line acknowledge our events.
            self._suspect("frames arrive with our own DIR bit: check `direction_bit`, `mode` and `echo`")
            return False
        if settings.link_address_size == 0 or frame.address in (
            settings.link_address,
            settings.centre_link_address,
        ):
            return True
        if frame.address == 256**settings.link_address_size - 1:
            return frame.is_request and frame.function == Request.USER_DATA_WITHOUT_REPLY
        is_reply = settings.mode == "balanced" and not frame.is_request
        key = "centre_link_address" if is_reply else "link_address"
        self._suspect(f"frames arrive for link address {frame.address}: check `{key}`")
        return False

    def _on_fault(self, fault: Fault) -> None:
        self.bad_frames += 1
        trace.debug("dropped: %s", fault.reason)
        self._suspect("what arrives is no frame: check `baud`, `parity` and `link_address_size`")

    def _suspect(self, hint: str) -> None:
        self._useless += 1
        if self._useless >= HINT_AFTER and self._hint is None and not self._was_up:
            self._hint = hint
            log.warning("101 link on %s: %s", self._settings.line.port, hint)

    def _advance_soon(self) -> None:
        # If the loop was held up, bytes that came in time may still be unread. It reads before it runs
        # timers, so one more turn shows whether the line was really silent until now.
        now = self._clock.time()
        self._clock.call_later(0, lambda: self._advance(now))

    def _advance(self, now: float) -> None:
        station = self._station
        if station is None:
            return
        if fault := self._parser.expire(now):
            self._on_fault(fault)
        self._send(station.advance(now))
        deadlines = [when for when in (self._parser.deadline, station.deadline) if when is not None]
        self._alarm.set(min(deadlines, default=None))
        is_up = station.problem is None
        if is_up and not self._was_up:
            log.info("101 link on %s is up", self._settings.line.port)
        elif self._was_up and not is_up:
            log.warning("101 link on %s is down: %s", self._settings.line.port, station.problem)
        self._was_up = is_up

    def _send(self, frame: Frame | None) -> None:
        if frame is not None:
            self._write(frame.encode(self._settings.link_address_size))
            self.frames_sent += 1
            self._observe(True, frame)

    def _observe(self, sent: bool, frame: Frame) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            trace.debug("%s: %s", "sent" if sent else "received", frame.describe())
        if self.tap is not None:
            if frame.asdu:
                masked = self._channel.application.mask(frame.asdu, self._channel.widths)
                frame = dataclasses.replace(frame, asdu=masked)
            self.tap(sent, frame)
