"""The two sides of one transfer, the same at the station and at the control centre. No I/O and no clock.

Each takes the peer's message in `handle` and gives what to send back, or None for a message that does not
fit the moment, which changes nothing. A transfer is over when `done` or `failure` is set.

- A section with a wrong checksum or length is announced and called again, MAX_REPEATS times at most.
- Either side may give up: the sender with LSQ 2, the receiver with AFQ 2 or SCQ 3.
"""

from collections.abc import Callable

from converter.iec.files.messages import (
    Acknowledgement,
    Call,
    Calling,
    Ending,
    FileReady,
    Last,
    Message,
    SectionReady,
    Segment,
    Verdict,
    checksum,
)

MAX_FILE = 8192
MAX_REPEATS = 3
SECTION_SIZE = 4096  # of what we send; we take any


class Sender:
    def __init__(self, data: bytes, segment_size: int) -> None:
        self.done = False
        self.failure = ""
        self._data = data
        self._segment_size = segment_size
        self._section = 0  # the one announced last
        self._repeats = 0
        self._awaited: Calling | Verdict = Calling.FILE

    def start(self) -> list[Message]:
        return [FileReady(len(self._data))]

    def handle(self, message: Message) -> list[Message] | None:
        awaited = self._awaited
        match message:
            case Acknowledgement(_, Verdict.FILE_REFUSED):
                self.failure = "the file was refused"
                return []
            case Call(_, Calling.GIVE_UP_FILE | Calling.GIVE_UP_SECTION):
                self.failure = "the receiver gave up"
                return []
            case Call(_, Calling.FILE) if awaited is Calling.FILE:
                return self._next_section()
            case Call(self._section, Calling.SECTION) if awaited is Calling.SECTION:
                return self._segments()
            case Acknowledgement(self._section, Verdict.SECTION_GOOD) if awaited is Verdict.SECTION_GOOD:
                return self._next_section()
            case Acknowledgement(self._section, Verdict.SECTION_BAD) if awaited is Verdict.SECTION_GOOD:
                return self._repeat()
            case Acknowledgement(_, Verdict.FILE_GOOD) if awaited is Verdict.FILE_GOOD:
                self.done = True
                return []
        return None

    def give_up(self, reason: str) -> list[Message]:
        self.failure = reason
        return [Last(self._section, Ending.FILE_GIVEN_UP, 0)]

    def _section_data(self) -> bytes:
        return self._data[(self._section - 1) * SECTION_SIZE : self._section * SECTION_SIZE]

    def _next_section(self) -> list[Message]:
        if self._section * SECTION_SIZE >= len(self._data):
            self._awaited = Verdict.FILE_GOOD
            return [Last(self._section, Ending.FILE, checksum(self._data))]
        self._section += 1
        self._repeats = 0
        return self._announce()

    def _repeat(self) -> list[Message]:
        self._repeats += 1
        if self._repeats > MAX_REPEATS:
            return self.give_up(f"section {self._section} still arrived damaged after {MAX_REPEATS} repeats")
        return self._announce()

    def _announce(self) -> list[Message]:
        self._awaited = Calling.SECTION
        return [SectionReady(self._section, len(self._section_data()))]

    def _segments(self) -> list[Message]:
        self._awaited = Verdict.SECTION_GOOD
        data, size = self._section_data(), self._segment_size
        segments = [Segment(self._section, data[at : at + size]) for at in range(0, len(data), size)]
        return [*segments, Last(self._section, Ending.SECTION, checksum(data))]


class Receiver:
    """`objection` sees the whole file, and may give a reason to refuse it."""

    def __init__(self, objection: Callable[[bytes], str | None] = lambda data: None) -> None:
        self.done = False
        self.failure = ""
        self.data = b""
        self._objection = objection
        self._length = 0
        self._section: SectionReady | None = None  # announced, and not yet good
        self._finished: set[int] = set()
        self._part = bytearray()
        self._repeats = 0

    def start(self, announced: FileReady) -> list[Message]:
        self._length = announced.length
        if not announced.ready:
            return self.give_up("the file is marked as not ready")
        if not 0 < announced.length <= MAX_FILE:
            return self.give_up(f"the file is announced with {announced.length} octets, not 1 to {MAX_FILE}")
        return [Call(0, Calling.FILE)]

    def handle(self, message: Message) -> list[Message] | None:
        section = self._section
        match message:
            case Last(_, Ending.FILE_GIVEN_UP | Ending.SECTION_GIVEN_UP):
                self.failure = "the sender gave up"
                return []
            case SectionReady():
                return self._begin_section(message)
            case Segment(number, data) if section and number == section.section:
                # One octet too many is enough to tell that the length is wrong.
                self._part += data[: section.length + 1 - len(self._part)]
                return []
            case Last(number, Ending.SECTION, total) if section and number == section.section:
                return self._end_section(section, total)
            case Last(number, Ending.FILE, total):
                return self._end_file(number, total)
        return None

    def give_up(self, reason: str, section: int = 0) -> list[Message]:
        self.failure = reason
        return [Acknowledgement(section, Verdict.FILE_REFUSED)]

    def _begin_section(self, section: SectionReady) -> list[Message]:
        if not section.ready:
            return self.give_up(f"section {section.section} is marked as not ready", section.section)
        if section.section in self._finished:
            return self.give_up(f"section {section.section} came twice", section.section)
        if len(self.data) + section.length > self._length:
            return self.give_up(f"its sections exceed the {self._length} octets announced", section.section)
        self._section = section
        self._part.clear()
        return [Call(section.section, Calling.SECTION)]

    def _end_section(self, section: SectionReady, total: int) -> list[Message]:
        part, self._part = self._part, bytearray()
        if len(part) == section.length and checksum(part) == total:
            self.data += part
            self._finished.add(section.section)
            self._section, self._repeats = None, 0
            return [Acknowledgement(section.section, Verdict.SECTION_GOOD)]
        self._repeats += 1
        if self._repeats > MAX_REPEATS:
            reason = f"section {section.section} was still damaged after {MAX_REPEATS} repeats"
            return self.give_up(reason, section.section)
        return [Acknowledgement(section.section, Verdict.SECTION_BAD)]

    def _end_file(self, section: int, total: int) -> list[Message]:
        if len(self.data) != self._length:
            return self.give_up(f"{len(self.data)} of the {self._length} octets announced came", section)
        if checksum(self.data) != total:
            return self.give_up("the file's checksum is wrong", section)
        if reason := self._objection(self.data):
            return self.give_up(reason, section)
        self.done = True
        return [Acknowledgement(section, Verdict.FILE_GOOD)]
