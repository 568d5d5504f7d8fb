"""The shortest time in which the bus's rules let points be read at 9600 baud. Nothing here is measured.

- A request lists its elements and fits one block. A device has one request open.
- A station sends one block for each poll, and leaves TA/4 of silence before each call.
- The master polls the gateway and then each device, round after round, and sends one EOT after a NAK.
- TIDs have one digit, no optional field is sent, and everybody replies at once.
"""

from functools import cache
from math import inf

from tools.bench.bus import BLOCK, CHARACTER, PAUSE

IDLE_POLL = PAUSE + 5 * CHARACTER  # x ENQ, x NAK, EOT
# x ENQ, x DLE 0, A ENQ, A DLE 0, STX, ETX, BCC, DLE 1, EOT
TURN = 2 * PAUSE + (2 + 3 + 2 + 3 + 3 + 2 + 1) * CHARACTER


def telegram(elements: int, element_size: int) -> tuple[int, int]:
    """Its blocks, and their characters between STX and ETX. Each element is followed by GS or FS."""
    data = elements * (element_size + 1)
    first, later = len(f"|255|1|1|1|X|A|J|M|{elements}|"), len("|15|1|2|2|X|")
    blocks = 1
    while data + first + (blocks - 1) * later > blocks * BLOCK:
        blocks += 1
    return blocks, data + first + (blocks - 1) * later


def reading_time(devices: int, elements: int, address_size: int, value_size: int, idle_poll: float) -> float:
    """For so many elements from each device, shared among requests in the best way.

    Each request needs a round of its own, in which the devices without a block to send take `idle_poll`.
    """

    def exchange(count: int) -> float:
        request_blocks, asked = telegram(count, address_size)
        blocks, answered = telegram(count, address_size + 1 + value_size)
        if request_blocks > 1:
            return inf
        return (1 + blocks) * TURN + (asked + answered) * CHARACTER + (devices - blocks) * idle_poll

    @cache
    def best(rest: int) -> float:
        return min(exchange(count) + best(rest - count) for count in range(1, rest + 1)) if rest else 0.0

    # The last round may end with its first device.
    return devices * best(elements) - (devices - 1) * idle_poll
