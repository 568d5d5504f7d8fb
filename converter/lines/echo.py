"""Two-wire adapters may hear their own bytes."""

_PATIENCE = 0.5  # how long after its last byte left an echo may still come
_PROOF = 3  # so many transmissions in a row show that the `echo` setting is wrong
_LIMIT = 16384


class Echo:
    """Removes our own bytes from what is received, and notices a wrong `echo` setting."""

    def __init__(self, expected: bool, character_time: float) -> None:
        self._expected = expected
        self._character_time = character_time
        self._sent = b""
        self._matched = 0
        self._until = 0.0
        self._surprises = 0

    @property
    def setting_is_wrong(self) -> bool:
        return self._surprises >= _PROOF

    def sent(self, data: bytes, now: float) -> None:
        unheard = self._sent[self._matched :]
        if self._expected and unheard and not self._matched:
            self._surprises += 1
        keep = unheard if self._expected and now <= self._until else b""
        self._sent, self._matched = (keep + data)[-_LIMIT:], 0
        if not keep:
            self._until = now + _PATIENCE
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
                if at == len(sent):
                    self._surprises = 0
            elif at == 0:
                foreign.append(byte)  # was on its way before we spoke
            elif at + 1 < len(sent) and byte == sent[at + 1]:
                at += 2  # one byte of the echo was lost
            else:
                at += 1  # one byte of the echo was damaged
        self._matched = at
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
