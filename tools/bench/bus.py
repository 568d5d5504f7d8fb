"""A scripted bus master and its devices, which reply without delay.

It shares no protocol code with the gateway, and runs only when it is called, so a measure can time any step.
"""

from collections import Counter, deque
from typing import NamedTuple

from tests.support.wire import ENQ, EOT, ETB, ETX, GOOD, NAK, READY, block, spelled
from tools.bench.cable import Cable
from tools.bench.figures import Value, WrongDataError
from tools.bench.sheets import GATEWAY, Layout, value_of

BLOCK = 256
CHARACTER, PAUSE = 10 / 9600, 0.0208 / 4  # at 9600 baud; the pause is TA/4
_CALL, _POLL = GATEWAY.encode(), GATEWAY.lower().encode()


class Block(NamedTuple):
    data: bytes
    values: list[Value]  # those of the whole answer, on its last block


def answer_blocks(reference: str, device: str, elements: list[str], form: str = "M") -> list[bytes]:
    """An answer in as few blocks as will hold it."""
    data = "^".join(elements) + "~"
    count = 0
    while True:
        count += 1
        heads = [f"|255|{reference}|{count}|1|{device}|R|N|{form}|{len(elements)}|"]
        heads += [f"|15|{reference}|{count}|{number}|{device}|" for number in range(2, count + 1)]
        if sum(BLOCK - len(head) for head in heads) >= len(data):
            break
    blocks = []
    for head in heads:
        part, data = data[: BLOCK - len(head)], data[BLOCK - len(head) :]
        blocks.append(block(head + part, ETB if data else ETX))
    return blocks


class Bus:
    """With `moving`, every reading differs from the one before, and so is an event."""

    def __init__(self, cable: Cable, layout: Layout, moving: bool) -> None:
        self.cable = cable
        self.pause = 0.0  # before each call
        self.given: list[Value] = []  # in the answers that the gateway has taken
        self.latest: dict[int, float] = {}
        self.request_form = "M"  # DEB of the last request
        self._layout = layout
        self._moving = moving
        self._readings: Counter[int] = Counter()
        self._blocks: dict[str, deque[Block]] = {device: deque() for device in layout.devices}

    def keep_pace(self) -> None:
        """From now on this is a line of 9600 baud."""
        self.cable.character, self.pause = CHARACTER, PAUSE

    def find_gateway(self) -> None:
        """General polling, until its port is open."""
        while True:
            self.cable.send(_CALL + ENQ)
            if self.cable.gather(0.05).endswith(_CALL + READY):
                self.cable.send(EOT)
                return

    def read_all(self) -> None:
        """Poll until every point has been given."""
        while len(self.latest) < self._layout.points:
            self.round()

    def round(self) -> None:
        self.poll_gateway()
        for device in self._blocks:
            self.poll_device(device)

    def poll_gateway(self) -> float:
        """Gives the time from the poll to its reply."""
        cable = self.cable
        cable.send(_POLL + ENQ, self.pause)
        cable.expect(_POLL)
        delay = cable.heard_at - cable.sent_at
        if cable.receive(1) == NAK:
            cable.send(EOT)
        else:
            cable.expect(READY[1:])
            self._take_request()
        return delay

    def poll_device(self, device: str) -> float | None:
        """If that completed an answer with values: when its last byte was written."""
        cable, poll = self.cable, device.lower().encode()
        cable.send(poll + ENQ, self.pause)
        if not self._blocks[device]:
            cable.send(poll + NAK + EOT)
            return None
        data, values = self._blocks[device].popleft()
        cable.send(poll + READY)
        cable.send(_CALL + ENQ, self.pause)
        cable.expect(_CALL + READY)
        cable.send(data)
        ended = cable.sent_at
        cable.expect(GOOD)
        cable.send(EOT)
        self.given += values
        self.latest.update(values)
        return ended if values else None

    def _take_request(self) -> None:
        cable = self.cable
        device = cable.receive(1).decode()
        cable.expect(ENQ)
        cable.send(device.encode() + READY)
        heard = b""
        while not heard.endswith(ETX):
            heard += cable.receive(1)
        text = spelled(heard[1:-1])
        if heard + cable.receive(1) != block(text) or len(text) > BLOCK or self._blocks[device]:
            raise WrongDataError(f"the request {text} to {device} breaks the bus's rules")
        cable.send(GOOD)
        cable.expect(EOT)
        fields = text.removesuffix("~").split("|", 10)
        self.request_form = fields[8]
        self._answer(device, fields[2], fields[-1].split("^"))

    def _answer(self, device: str, reference: str, addresses: list[str]) -> None:
        elements, values = [], []
        for address in addresses:
            ioa = self._layout.devices[device].get(address)
            if ioa is None:
                elements.append(f"{address}|U")  # the nameplate
                continue
            value = value_of(ioa, self._readings[ioa])
            self._readings[ioa] += self._moving
            elements.append(f"{address}|{value}")
            values.append((ioa, value))
        *first, last = answer_blocks(reference, device, elements)
        self._blocks[device] += [*(Block(data, []) for data in first), Block(last, values)]
