"""No event is lost, reordered or needlessly repeated, and each has the time at which it was read."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter

from tools.soak import plan
from tools.soak.checks.evidence import (
    TAG_TOLERANCE,
    Event,
    Evidence,
    Finding,
    name_of,
    readings_in,
    targets_of,
)
from tools.soak.checks.values import has_device_time, is_good
from tools.soak.plan import Point

_SEQUENCES = 31
_STEP_TOLERANCE = 0.5  # we note a clock step a moment after making it


def check_events(evidence: Evidence) -> Iterator[Finding]:
    for centre, event in evidence.needless_repeats:
        yield Finding("repeated event", f"{centre} had acknowledged {_describe(evidence, event)}")
    for centre in evidence.streams:
        yield from _compare(evidence, centre)
    yield from _check_time_tags(evidence)
    yield from _check_sequences(evidence)
    yield from _check_against_devices(evidence)


def _compare(evidence: Evidence, centre: str) -> Iterator[Finding]:
    """Every queue gets every event, so all centres must have the same ones in the same order."""
    own, longest = evidence.streams[centre], evidence.events
    timed = Counter(event.object for event in own if not has_device_time(event))
    for found in (found for found, count in timed.items() if count > 1):
        yield Finding("repeated event", f"{centre} got {name_of(found.ioa)} twice with the tag {found.time}")
    at = next((at for at, pair in enumerate(zip(own, longest, strict=False)) if _differ(*pair)), len(own))
    if at < len(own):
        is_elsewhere = any(event.object == longest[at].object for event in own[at:])
        rule = "reordered event" if is_elsewhere else "lost event"
        yield Finding(rule, f"{centre} parts from the others at {_describe(evidence, longest[at])}")
    elif at < len(longest) and longest[at].arrived < evidence.record.calm:
        yield Finding("lost event", f"{centre} got nothing from {_describe(evidence, longest[at])} on")


def _check_time_tags(evidence: Evidence) -> Iterator[Finding]:
    periods = defaultdict(list)
    for (start, offset), (end, _) in pairwise([*evidence.record.clocks, (evidence.record.end + 60, 0.0)]):
        periods[offset].append((start - _STEP_TOLERANCE, end + _STEP_TOLERANCE))
    latest = evidence.record.start
    for event in (event for event in evidence.events if not has_device_time(event)):
        time, offset = evidence.made_at(event)
        is_in_period = any(start <= time <= end for start, end in periods[offset])
        if time > event.arrived + TAG_TOLERANCE or not (is_in_period or evidence.hindered(time, time, ())):
            yield Finding("wrong time tag", _describe(evidence, event))
            continue
        if time < latest - TAG_TOLERANCE:
            yield Finding("reordered event", f"{_describe(evidence, event)} came after a newer one")
        latest = time


def _check_sequences(evidence: Evidence) -> Iterator[Finding]:
    last: dict[int, int] = {}
    for event in (event for event in evidence.events if event.object.type == 37):
        found = event.object
        if found.ioa in last and found.sequence != last[found.ioa] % _SEQUENCES + 1:
            detail = f"sequence number {found.sequence} follows {last[found.ioa]}"
            yield Finding("lost event", f"{_describe(evidence, event)}: {detail}")
        last[found.ioa] = found.sequence


def _check_against_devices(evidence: Evidence) -> Iterator[Finding]:
    """Finds what is lost to all centres alike.

    A device has one open request. If the next one comes before the timeout, the gateway has had the answer.
    """
    shown = {(event.object.ioa, event.object.value) for event in evidence.events if is_good(event.object)}
    for device, exchanges in evidence.exchanges.items():
        shown |= _left_over(evidence, device)
        for exchange, following in pairwise(exchanges):
            start, end = exchange.time, following.time
            if exchange.answer is None or exchange.written or end - start > 0.75 * plan.ANSWER_TIMEOUT:
                continue
            for ioa, value, _ in readings_in(device, exchange.answer):
                if (ioa, value) in shown or value < 0 or plan.point_at(ioa)[1] is Point.TOTAL:
                    continue
                is_cut_off = end > min(evidence.life_ends(start - 1.0), evidence.record.calm)
                if not is_cut_off and not evidence.hindered(start - 1.0, end, targets_of(device)):
                    yield Finding(
                        "lost event", f"no centre got {value} for {name_of(ioa)} {evidence.at(start)}"
                    )


def _left_over(evidence: Evidence, device: int) -> set[tuple[int, float]]:
    """The first result after a revision may be test gas, for all that the gateway knows.

    The second counts as well, since the answer with the first may have been lost.
    """
    ioa, states = plan.ioa_of(device, Point.HELD), evidence.readings[plan.ioa_of(device, Point.REVISION)]
    results, excused = evidence.readings[ioa], set()
    for state, following in pairwise(states):
        if state.value and not following.value:
            since = results[bisect_left(results, following.time, key=attrgetter("time")) :][:100]
            excused.update((ioa, value) for value in [*dict.fromkeys(one.value for one in since)][:2])
    return excused


def _differ(one: Event, other: Event) -> bool:
    return one.object != other.object


def _describe(evidence: Evidence, event: Event) -> str:
    return f"{event.object.value} for {name_of(event.object.ioa)}, received {evidence.at(event.arrived)}"
