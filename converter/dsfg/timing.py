"""The baud rates and timers of the class A bus."""

from dataclasses import dataclass

BAUD_RATES = (9600, 19200, 38400, 57600, 62500, 64000, 76800, 115200, 128000, 187500, 256000)


@dataclass(frozen=True, slots=True)
class Timing:
    """All in seconds."""

    character: float
    reply: float  # TA: the reply to a call or a block
    block: float  # TC: one block with its repeats
    telegram: float  # TS: a whole telegram, and the station timeout
    pause: float  # the silence before a call

    @classmethod
    def at(
        cls, baud: int, ta: float | None = None, tc: float | None = None, ts: float | None = None
    ) -> "Timing":
        """The standard's timers at this rate, with overrides.

        The pause stays a quarter of the standard's TA: a longer TA is patience for a slow line, and must
        not slow the bus down.
        """
        reply, block, telegram = (0.0208, 1.146, 25.0) if baud <= 9600 else (0.0104, 0.573, 12.5)
        ta = ta or reply
        # TC has to cover a call and three enquiries.
        return cls(10 / baud, ta, tc or max(block, 5 * ta), ts or telegram, min(reply, ta) / 4)
