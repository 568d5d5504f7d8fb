"""A DSfG recorder's channels and logbooks as a source of archives."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from converter.dsfg import recorder
from converter.dsfg.conversation import Result
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.entries import order_request, sift
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.queries import explain_refusal, latest_of
from converter.dsfg.telegram import Element, Refusal, Telegram, make_read
from converter.dsfg.values import parse_whole
from converter.lines.clock import Alarm, Clock
from converter.polling.reading import Fault, Reading
from converter.sheet.settings import Device
from converter.sources.archive import ArchiveSource, Batch, Failure, Level

# A device has one request open, so an alarm or a set-point waits for a whole answer: about 2 s at 9600 baud.
MAX_ANSWER_ENTRIES = 56
_IDLE_CHECK = 0.02
_LONGEST_YIELD = 30.0  # even a device that is never idle gives an answer's worth so often
_LOGGING_TIME = 3.0  # a recorder must first fetch the event from the station that has announced it
_SERIAL = "abc"

_Answered = Callable[[Telegram | Failure], None]


class DsfgArchive(Observer, ArchiveSource):
    def __init__(self, exchange: Exchange, device: Device, clock: Clock) -> None:
        self._exchange = exchange
        self._device = device
        self._clock = clock
        self._wake: Callable[[], None] = lambda: None
        self._waiting: deque[tuple[Telegram, _Answered]] = deque()  # one for each group at most
        self._turn = Alarm(clock, self._ask_if_idle)
        self._logged = {recorder.LOGBOOKS.get(entry.element) for entry in device.archives}
        self._later = Alarm(clock, lambda: self._wake())
        self._yielding_since: float | None = None
        self._is_asking = False
        self._channel_counts: dict[str, int] = {}
        self._refused_groups: set[str] = set()

    def group_of(self, element: str) -> str:
        return recorder.group_of(element) if recorder.is_channel(element) else element

    def watch(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._exchange.observers.append(self)
        if self._device.address in self._exchange.present:
            wake()

    def close(self) -> None:
        self._waiting.clear()
        self._turn.set(None)
        self._later.set(None)
        if self in self._exchange.observers:
            self._exchange.observers.remove(self)

    def presence_changed(self, station: str, present: bool) -> None:
        if present and station == self._device.address:
            self._refused_groups.clear()
            self._channel_counts.clear()
            self._wake()

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        self.missed(telegram.sender)

    def missed(self, station: str) -> None:
        if station == self._device.address:
            self._wake()
        elif station in self._logged:
            self._later.set(self._clock.time() + _LOGGING_TIME)

    def look(self, elements: Sequence[str], done: Callable[[Level | Failure], None]) -> None:
        group, ends = self.group_of(elements[0]), recorder.order_addresses(elements[0])
        assert ends is not None
        count = [group + recorder.CHANNEL_COUNT] if len(elements) > 1 else []

        def conclude(found: dict[str, str] | Failure) -> None:
            if isinstance(found, Failure):
                done(found)
                return
            first, last, channels = (parse_whole(found.get(one, "")) for one in (*ends, *count, "")[:3])
            self._note_width(group, channels or 0)
            if last is None:
                done(Failure(f"the device gives no last order number in {ends[1]}; check `element`"))
            else:
                first = first if first and first <= last else min(1, last)
                done(Level(first, last, found.get(_SERIAL, "").strip()))

        self._read([[_SERIAL, *ends, *count]], {}, conclude)

    def fetch(
        self, elements: Sequence[str], first: int, last: int, done: Callable[[Batch | Failure], None]
    ) -> None:
        group = self.group_of(elements[0])
        width = max(self._channel_counts.get(group, 0), len(elements))
        # A group's answer holds all its channels, which pays only where most of them are wanted.
        if len(elements) == 1 or width > 2 * len(elements) or group in self._refused_groups:
            self._fetch_each(elements, first, Batch({}, min(last, first + MAX_ANSWER_ENTRIES - 1)), done)
            return
        end = min(last, first + max(MAX_ANSWER_ENTRIES // width, 1) - 1)

        def answered(answer: Telegram | Failure) -> None:
            if isinstance(answer, Failure):
                done(answer)
            elif answer.refusal is None and not answer.elements:  # it may not know how to read a group
                self._fetch_each(elements, first, Batch({}, end), done)
            elif answer.refusal is None and (batch := self._batch(answer, group, elements, first, end)):
                done(batch)
            else:
                self._refused_groups.add(group)
                self.fetch(elements, first, last, done)

        self._ask(order_request(group, first, end), answered)

    def _fetch_each(
        self, elements: Sequence[str], first: int, so_far: Batch, done: Callable[[Batch | Failure], None]
    ) -> None:
        def answered(answer: Telegram | Failure) -> None:
            if isinstance(answer, Failure):
                done(answer)
                return
            if answer.refusal is None:
                batch = self._batch(answer, elements[0], elements[:1], first, so_far.reached)
                assert batch is not None
            else:  # a channel that the device lacks must not stop the others
                batch = Batch({elements[0]: {}}, so_far.reached, explain_refusal(answer))
            both = Batch({**so_far.entries, **batch.entries}, batch.reached, so_far.refusal or batch.refusal)
            self._fetch_each(elements[1:], first, both, done)

        if elements:
            self._ask(order_request(elements[0], first, so_far.reached), answered)
        else:
            reached = so_far.reached
            entries = {
                e: {n: one for n, one in of.items() if n <= reached} for e, of in so_far.entries.items()
            }
            done(so_far._replace(entries=entries))

    def _batch(
        self, answer: Telegram, asked: str, elements: Sequence[str], first: int, last: int
    ) -> Batch | None:
        """None where a group's answer ends inside its very first row."""
        rows, _, has_more, _ = sift(answer, asked, first, last)
        self._note_width(asked, max(map(len, rows.values()), default=0))
        if has_more and rows:
            last = max(rows)
            last -= not rows[last].keys() >= {*elements}
        if last < first:
            return None
        entries = {
            element: {
                n: self._reading(row[element]) for n, row in rows.items() if n <= last and element in row
            }
            for element in elements
        }
        return Batch(entries, last)

    def _note_width(self, group: str, channels: int) -> None:
        """Some devices count too few channels, so what their answers show counts too."""
        self._channel_counts[group] = max(channels, self._channel_counts.get(group, 0))

    def _reading(self, entry: Element) -> Reading:
        fault = Fault.DAMAGED if has_wrong_crc(entry, self._device.crc_start) else None
        return Reading(entry.value, entry.time.strip().upper(), entry.status.strip().removeprefix("+"), fault)

    def _read(
        self,
        requests: list[list[str]],
        found: dict[str, str],
        done: Callable[[dict[str, str] | Failure], None],
    ) -> None:
        """A device that lacks one address refuses the whole list, so then each is asked for alone."""

        def answered(answer: Telegram | Failure) -> None:
            if isinstance(answer, Failure):
                done(answer)
                return
            alone = [[one] for one in requests[0]] if answer.refusal and len(requests[0]) > 1 else []
            intact = (one for one in answer.elements if not has_wrong_crc(one, self._device.crc_start))
            self._read(
                alone + requests[1:], found | {a: one.value for a, one in latest_of(intact).items()}, done
            )

        if requests:
            self._ask(make_read(requests[0]), answered)
        else:
            done(found)

    def _ask(self, request: Telegram, done: _Answered) -> None:
        self._waiting.append((request, done))
        self._turn.set(self._clock.time() + 0.001)  # behind whatever the last answer has made due

    def _ask_if_idle(self) -> None:
        if self._is_asking or not self._waiting:
            return
        now, station = self._clock.time(), self._device.address
        if self._yielding_since is None:
            self._yielding_since = now
        if not self._exchange.is_idle(station) and now < self._yielding_since + _LONGEST_YIELD:
            self._turn.set(now + _IDLE_CHECK)
            return
        request, done = self._waiting.popleft()
        self._is_asking, self._yielding_since = True, None
        self._exchange.request(station, request.encode(), partial(self._answered, done))

    def _answered(self, done: _Answered, result: Result) -> None:
        self._is_asking = False
        self._turn.set(self._clock.time() + 0.001)
        if result.answer is None:
            done(Failure(result.outcome.value))
        elif result.answer.refusal == Refusal.BUSY:
            done(Failure(explain_refusal(result.answer)))
        else:
            done(result.answer)
