"""What a measure gives, and the checks and statistics that all of them share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final, Literal

from tests.support.objects import objects

Value = tuple[int, float]  # object address and value
SPONTANEOUS, INTERROGATED = 3, 20
_FLOAT_TYPES = (13, 36)

INCONCLUSIVE: Final = "inconclusive"  # the host was too disturbed to tell
Verdict = bool | Literal["inconclusive"]


class WrongDataError(RuntimeError):
    """What was timed was incomplete or wrong, so there is no figure."""


@dataclass(frozen=True, slots=True)
class Row:
    measure: str
    figure: str
    baseline: str = ""
    target: str = ""
    holds: Verdict | None = None  # None without a target


def percentile(samples: Sequence[float], percent: float) -> float:
    """The smallest sample that this share of all samples does not exceed."""
    return sorted(samples)[max(math.ceil(len(samples) * percent / 100), 1) - 1]


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:.3f} ms" if seconds < 0.001 else f"{seconds * 1000:.2f} ms"


def good_values(asdus: Iterable[bytes], cause: int) -> list[Value]:
    """The floats with this cause and good quality, in order."""
    chosen = (asdu for asdu in asdus if asdu[0] in _FLOAT_TYPES and asdu[2] == cause)
    return [(one.ioa, one.value) for asdu in chosen for one in objects(asdu) if not one.quality]


def require_same(what: str, got: Sequence[Value], expected: Sequence[Value]) -> None:
    for position, (one, other) in enumerate(zip(got, expected, strict=False), 1):
        if one != other:
            raise WrongDataError(f"{what}: value {position} is {one}, not {other}")
    if len(got) != len(expected) or not got:
        raise WrongDataError(f"{what}: {len(got)} good values, for {len(expected)} expected")
