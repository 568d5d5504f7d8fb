"""A simulated gas device: request telegrams in, answers and attention telegrams out. It knows no bus.

A carrier calls `receive` and `take` with its monotonic time. Everything else is for whoever stages the
simulation, and may be called from another thread.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from converter.dsfg.characters import BROADCAST
from converter.dsfg.telegram import (
    MAX_REFERENCE,
    Element,
    Form,
    Kind,
    Refusal,
    Telegram,
    make_refusal,
    make_telegram,
    parse_telegram,
)
from converter.sim.devices import habits
from converter.sim.devices.archive import Logbook
from converter.sim.devices.memory import Memory
from converter.sim.devices.recorder import Recorder
from converter.sim.faults import DeviceFaults

MAX_RECORDED = 1000  # telegrams in each direction, and writes
MAX_WAITING = 64  # telegrams that the carrier has not taken; the oldest is lost
# What 32 blocks hold besides their headers, with the longest TID.
MAX_ANSWER_DATA = 7630

ALARM, NOTICE, REVISION = "alarm", "notice", "revision"
_EVENTS = {ALARM: (101, "L"), NOTICE: (420, "W"), REVISION: (800, "W")}  # event number, kind of attention
_POWER_ON = 701


class Outbound(NamedTuple):
    destination: str  # "@" for an attention telegram
    telegram: bytes


@dataclass(slots=True)
class Routine:
    """What a device does by itself. The action returns the seconds until it is due again."""

    action: Callable[[], float]
    wait: float
    due: float | None = None


class Device:
    def __init__(
        self, address: str, name: str = "", zone: tzinfo = UTC, wall: Callable[[], float] = time.time
    ) -> None:
        self.address = address
        self.name = name or address
        self.memory = Memory(zone, wall)
        self.faults = DeviceFaults()
        self.logbook = Logbook()
        self.logbook.add(_POWER_ON, wall())
        self.conditions: set[str] = set()  # of ALARM, NOTICE and REVISION
        self.routines: dict[str, Routine] = {}
        self.lock = threading.RLock()  # hold it to make several changes at once
        self._received: deque[bytes] = deque(maxlen=MAX_RECORDED)
        self._sent: deque[bytes] = deque(maxlen=MAX_RECORDED)
        self._writes: deque[tuple[str, str]] = deque(maxlen=MAX_RECORDED)
        self._waiting: deque[tuple[float, Outbound]] = deque(maxlen=MAX_WAITING)
        self._reference = 0
        self._last_asker = ""
        self.recorder = Recorder(self)  # without groups and logbooks, until a model adds them

    @property
    def received(self) -> list[bytes]:
        """The latest telegrams to this device, from US to FS."""
        with self.lock:
            return list(self._received)

    @property
    def sent(self) -> list[bytes]:
        """The latest answers and attention telegrams that the carrier took."""
        with self.lock:
            return list(self._sent)

    @property
    def writes(self) -> list[tuple[str, str]]:
        """The latest addresses and values that were accepted."""
        with self.lock:
            return list(self._writes)

    def value(self, address: str) -> str:
        with self.lock:
            return self.memory.current(address, self.faults).value

    def pin(self, address: str, value: str, *, time: str = "", status: str = "", crc: str = "") -> None:
        """Answer with exactly this text from now on. The element need not have existed."""
        with self.lock:
            self.memory.pinned[address] = Element(address, value, time, "", status, crc)

    def unpin(self, address: str) -> None:
        with self.lock:
            self.memory.pinned.pop(address, None)

    def stop_routines(self) -> None:
        """No more events, analyses or revisions but those that are staged."""
        with self.lock:
            self.routines.clear()

    def announce_entries(self) -> None:
        """Attention I whenever an archive group gains entries. Call it again after `stop_routines`."""
        with self.lock:
            self.recorder.announce()
            self.routines["entries"] = Routine(self.recorder.announce, 0.0, float("-inf"))

    def push(self, addresses: Iterable[str], destination: str = "") -> None:
        """Send data unasked, by default to whoever asked last. Raises KeyError with what is missing."""
        with self.lock:
            elements = [self.memory.current(address, self.faults) for address in addresses]
            if not (destination := destination or self._last_asker):
                raise KeyError("a station that has asked")
            data = make_telegram(Kind.DATA, elements, sender=self.address, reference=self._next_reference())
            self._waiting.append((float("-inf"), Outbound(destination, data.encode())))

    def raise_attention(self, kind: str) -> None:
        moment = datetime.fromtimestamp(self.memory.wall(), self.memory.zone)
        clock = f"{moment:%H%M%S}{'S' if moment.dst() else 'M'}"
        with self.lock:
            telegram = Telegram(
                self.address, kind, self._next_reference(), date=f"{moment:%y%m%d}", time=clock
            )
            self._waiting.append((float("-inf"), Outbound(BROADCAST, telegram.encode())))

    def raise_event(self, number: int, attention: str = "W") -> None:
        """A positive number comes, a negative one goes."""
        with self.lock:
            self.logbook.add(number, self.memory.wall())
            self.raise_attention(attention)

    def set_condition(self, condition: str, active: bool) -> None:
        """Change the status bits, with the event and the attention telegram that belong to that."""
        number, attention = _EVENTS[condition]
        if condition == NOTICE and self.faults.notice_as_h:
            attention = "H"
        with self.lock:
            if active != (condition in self.conditions):
                self.conditions ^= {condition}
                self.raise_event(number if active else -number, attention)

    def receive(self, raw: bytes, now: float) -> None:
        """Raises TelegramError."""
        request = parse_telegram(raw)
        with self.lock:
            if self.faults.dead:
                return
            self._received.append(raw)
            if self.faults.silent or request.is_answer or request.is_attention:
                return
            self._last_asker = request.sender
            answer = self._obey(request)
            if request.wants_answer:
                if self.faults.own_tids:
                    answer = replace(answer, reference=self._next_reference())
                self._waiting.append((now + self.faults.late, Outbound(request.sender, answer.encode())))

    def take(self, now: float) -> list[Outbound]:
        """What is due to be sent. Call it often: it also runs the routines."""
        with self.lock:
            for routine in self.routines.values():
                if routine.due is None:
                    routine.due = now + routine.wait
                elif routine.due <= now:
                    routine.due = now + routine.action()
            if self.faults.dead:
                self._waiting.clear()
            if not self._waiting:
                return []
            due = [item for item in self._waiting if item[0] <= now]
            for item in due:
                self._waiting.remove(item)
                self._sent.append(item[1].telegram)
            return [outbound for _, outbound in due]

    def _obey(self, request: Telegram) -> Telegram:
        found: Iterable[Element] | Refusal = Refusal.UNKNOWN
        if request.kind == Kind.TEST:
            return replace(request, sender=self.address, wants_answer=False)
        if self.faults.overloaded:
            found = Refusal.BUSY
        elif request.kind == Kind.READ:
            found = self.memory.read(request, self.faults)
        elif request.kind == Kind.WRITE:
            found = self.memory.write(request, self.faults)
            if isinstance(found, list) and not self.faults.ignore_writes:
                self._writes.extend((element.address, element.value) for element in found)
        if isinstance(found, Refusal):
            return make_refusal(request, self.address, found)
        elements, kind = self._as_many_as_fit(found)
        form = Form.LIST if request.form == Form.RANGE else request.form
        answer = make_telegram(kind, elements, form=form, sender=self.address, reference=request.reference)
        return habits.bend_answer(answer, self.faults)

    def _as_many_as_fit(self, found: Iterable[Element]) -> tuple[list[Element], Kind]:
        elements: list[Element] = []
        room = MAX_ANSWER_DATA - self.faults.signature * len(f"00|{habits.SIGNATURE}")
        for element in found:
            room -= len("\x1f".join(element).rstrip("\x1f")) + 1
            if room < 0 or 0 < self.faults.incomplete <= len(elements):
                return elements, Kind.INCOMPLETE
            elements.append(element)
        return elements, Kind.ANSWER

    def _next_reference(self) -> int:
        self._reference = self._reference % MAX_REFERENCE + 1
        return self._reference
