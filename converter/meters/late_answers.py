"""Keeps one meter's late answer from passing for another's, although no answer names its sender."""

from collections import Counter

from converter.meters.readout import MeterFailure, Readout
from converter.meters.sign_on import LONGEST_GAP, REACTION

SETTLE = 3.0  # the silence after which meters and modems have given a cycle up
MAX_LATE = 3  # late answers that we expect of one meter

_NUMBERS = ("0.0.0", "C.1.0", "C.1")  # registers that tell one meter from another of its type


class LateAnswers:
    def __init__(self) -> None:
        self._known: dict[str, tuple[str, ...]] = {}
        self._unanswered: Counter[str] = Counter()
        self._failed: set[str] = set()  # at their last turn
        self._may_speak_until: dict[str, float] = {}
        self._stray = float("-inf")

    def quiet_before(self, address: str, now: float) -> float:
        """How long the line must be silent before this meter is asked."""
        others = (until for other, until in self._may_speak_until.items() if other != address)
        return max(REACTION, max((self._stray + LONGEST_GAP, *others)) - now)

    def heard_stray(self, now: float) -> None:
        self._stray = now

    def judge(self, address: str, result: Readout | MeterFailure, now: float) -> Readout | MeterFailure:
        """Takes the result of each request that was sent."""
        if address in self._failed:  # even a good answer may be to the earlier request, with one more to come
            self._failed.remove(address)
            self._may_speak_until[address] = now + SETTLE
        if isinstance(result, Readout):
            numbers = (data.value for code in _NUMBERS if (data := result.find(code)))
            marks = (result.identification, *numbers)
            other = self._late_sender(address, marks)
            if other is None:
                self._known[address] = marks
                return result
            self._unanswered[other] -= 1
            result = MeterFailure(f"the answer may be a late one of meter {other!r}")
        else:
            self._unanswered[address] = min(self._unanswered[address] + 1, MAX_LATE)
        self._failed.add(address)
        self._may_speak_until[address] = now + SETTLE
        return result

    def _late_sender(self, address: str, marks: tuple[str, ...]) -> str | None:
        numbers = {number.lstrip("0") for number in marks[1:]} - {""}
        if marks == self._known.get(address) or address.lstrip("0") in numbers:
            return None
        for other in +self._unanswered:
            if other == address:
                continue
            never_seen = other not in self._known
            is_like_other = marks == self._known.get(other) or other.lstrip("0") in numbers
            if is_like_other or (never_seen and address in self._known):
                return other
        return None
