"""Two-wire adapters may hear their own bytes."""

import logging

from converter.lines.settings import LineSettings

_PATIENCE = 0.5  # how long after its last byte left an echo may still come
_PROOF = 3  # so many transmissions in a row show that the `echo` setting is wrong
_LIMIT = 1 << 17  # more than a line may have unsent

log = logging.getLogger(__name__)


class Echo:
    """Removes our own bytes from what is received, and notices a wrong `echo` setting."""

    def __init__(self, expected: bool, character_time: float) -> None:
        self._expected = expected
        self._character_time = character_time
        self._sent = b""
        self._matched = 0
        self._until = 0.0
        self._surprises = 0
        self._damaged = False  # the echo under way differs from what we sent

    @property
    def setting_is_wrong(self) -> bool:
        return self._surprises >= _PROOF

    def sent(self, data: bytes, now: float) -> None:
        unheard = self._sent[self._matched :]
        keep = unheard if now <= self._until else b""
        if self._expected and unheard and not keep:
            self._surprises += 1
        self._sent, self._matched = (keep + data)[-_LIMIT:], 0
        if not keep:
            self._until, self._damaged = now + _PATIENCE, False
        self._until += len(data) * self._character_time

    def filter(self, data: bytes, now: float) -> bytes:
        if self._matched == len(self._sent) or now > self._until:
            return data
        if self._expected:
            return self._remove(data)
        self._watch(data)
        return data

    def _remove(self, data: bytes) -> bytes:
        foreign = bytearray()
        sent, at = self._sent, self._matched
        for index, byte in enumerate(data):
            if at == len(sent):
                foreign += data[index:]
                break
            if byte == sent[at]:
                at += 1
            elif at == 0:
                foreign.append(byte)  # was on its way before we spoke
            else:
                lost = at + 1 < len(sent) and byte == sent[at + 1]
                at += 2 if lost else 1  # one byte of the echo was lost or damaged
                self._damaged = True
        self._matched = at
        if at == len(sent):
            # Where there is no echo, a peer's frame that starts like ours looks like a damaged one.
            self._surprises = self._surprises + 1 if self._damaged else 0
        return bytes(foreign)

    def _watch(self, data: bytes) -> None:
        awaited = self._sent[self._matched : self._matched + len(data)]
        if not data.startswith(awaited):
            self._matched, self._surprises = len(self._sent), 0
            return
        self._matched += len(awaited)
        # A single character may well be the peer's own.
        if self._matched == len(self._sent) > 1:
            self._surprises += 1


class LineEcho(Echo):
    """Says once in the log that the setting is wrong."""

    def __init__(self, settings: LineSettings) -> None:
        super().__init__(settings.echo, settings.character_time)
        self._port = settings.port
        self._reported = False

    def start_over(self) -> None:
        """For a new connection."""
        super().__init__(self._expected, self._character_time)

    def sent(self, data: bytes, now: float) -> None:
        super().sent(data, now)
        if self.setting_is_wrong and not self._reported:
            self._reported = True
            if self._expected:
                log.warning("%s does not echo what we send; remove `echo: true`", self._port)
            else:
                log.warning("%s: we hear our own bytes; set `echo: true`", self._port)
