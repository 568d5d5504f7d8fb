"""No wrong value is shown as good: none that was not given, none that is stale, and no test gas."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, takewhile
from operator import attrgetter
from typing import TypeVar

from tests.support.objects import BL, IV, NT, Object, objects
from tools.soak import plan
from tools.soak.checks.evidence import (
    TAG_TOLERANCE,
    Event,
    Evidence,
    Exchange,
    Finding,
    Reading,
    epoch_of,
    name_of,
    targets_of,
)
from tools.soak.plan import Point
from tools.soak.record import BUSY, NEVER, NOISE, OVERRUNS, Record

# A cycle, a read with its retries and the probe after it; then some grace.
STALE_AFTER = plan.CYCLE + (plan.RETRIES + 2) * plan.ANSWER_TIMEOUT + 3.0

_INTERROGATED = len(Point) - 2  # of a device: all but the total and the set-point
_TIME = attrgetter("time")
_Timed = TypeVar("_Timed", Reading, Exchange)


def is_good(found: Object) -> bool:
    """An online point that says 0 claims nothing."""
    is_offline = not found.value and plan.point_at(found.ioa)[1] is Point.ONLINE
    return not found.quality & (IV | NT | BL) and not is_offline


def has_recovered(record: Record, centre: str, since: float) -> bool:
    """Whether an interrogation since then has shown every point good, or held back for a revision."""
    for request in reversed(record.requests):
        if request.time < since:
            break
        if request.centre == centre and request.asdu[0] == 100 and request.ended != NEVER:
            shown = [found for asdu in request.data for found in objects(asdu)]
            if (
                sum(is_good(found) or bool(found.quality & BL) for found in shown)
                == _INTERROGATED * plan.DEVICES
            ):
                return True
    return False


def check_values(evidence: Evidence) -> Iterator[Finding]:
    for ioa, history in _histories(evidence).items():
        yield from _check_history(evidence, ioa, history)
    for request in evidence.record.requests:
        shown = [found for asdu in request.data for found in objects(asdu)]
        end = min(request.ended, request.connection.ended, evidence.record.end)
        for found in shown:
            yield from _check_interrogated(evidence, found, request.time, end)
        complete = plan.DEVICES * (_INTERROGATED if request.asdu[0] == 100 else 1)
        if shown and request.ended != NEVER and len({found.ioa for found in shown}) != complete:
            yield Finding("incomplete interrogation", f"{request.centre} {evidence.at(request.time)}")
    for time, asdu in evidence.record.background:
        for found in objects(asdu):
            yield from _check_interrogated(evidence, found, None, time)
    for centre in evidence.record.connections:
        if not has_recovered(evidence.record, centre, evidence.record.calm):
            yield Finding("no recovery", f"{centre} never had all points good after the last fault")


def _histories(evidence: Evidence) -> dict[int, list[tuple[float, Object]]]:
    """Each point's events, with the time at which the gateway made them."""
    histories = defaultdict(list)
    later = evidence.record.end
    for event in reversed(evidence.events):
        if has_device_time(event):
            time = _read_at(evidence, event.object, min(later, event.arrived))
        else:
            time = later = evidence.made_at(event)[0]
        histories[event.object.ioa].append((time, event.object))
    return {ioa: history[::-1] for ioa, history in histories.items()}


def has_device_time(event: Event) -> bool:
    return plan.point_at(event.object.ioa)[1] is Point.EVENT and is_good(event.object)


def _read_at(evidence: Evidence, found: Object, latest: float) -> float:
    readings = evidence.readings[found.ioa]
    index = bisect_right(readings, latest + TAG_TOLERANCE, key=_TIME)
    return next((readings[at].time for at in range(index - 1, -1, -1) if _fits(readings[at], found)), latest)


def _check_history(evidence: Evidence, ioa: int, history: list[tuple[float, Object]]) -> Iterator[Finding]:
    readings, point = evidence.readings[ioa], plan.point_at(ioa)[1]
    position = 0
    for (time, found), (until, _) in pairwise([*history, (evidence.record.calm, history[-1][1])]):
        where = f"{name_of(ioa)} {evidence.at(time)} is {found.value}"
        if point is Point.HELD and found.value < 0:
            yield Finding("test gas", where)
        if not is_good(found):
            continue
        end = bisect_right(readings, time + TAG_TOLERANCE, key=_TIME)
        start = bisect_left(readings, time - STALE_AFTER, key=_TIME)
        matches = [at for at in range(start, end) if _fits(readings[at], found)]
        if not matches:
            yield Finding("wrong value", f"{where}, which the device had not just given")
        elif matches[-1] < position:
            yield Finding("reordered event", f"{where}, which was given before the value sent last")
        else:
            position = next(at for at in matches if at >= position)
        if point is not Point.TOTAL and (why := _staleness(evidence, found, time, until)):
            yield Finding("stale value", f"{where}, and stays good though {why}")


def _staleness(evidence: Evidence, found: Object, start: float, end: float) -> str | None:
    """After a kill the centres interrogate, so an event stands only as long as its gateway lives."""
    end = min(end, evidence.life_ends(start))
    if end - start <= STALE_AFTER:
        return None
    device, point = plan.point_at(found.ioa)
    # A cyclic point needs readings of its own; a nameplate is not enough.
    sign_of_life = point if point in (Point.ALARM, Point.REVISION, Point.FLOAT) else Point.ONLINE
    answers = _between(evidence.readings[plan.ioa_of(device, sign_of_life)], start, end)
    for silent, until in pairwise([start, *map(_TIME, answers), end]):
        if _is_too_long(evidence, found.ioa, silent, until):
            return f"its device gave nothing for {until - silent:.1f} s from {evidence.at(silent)}"
    newer = _between(evidence.readings[found.ioa], start + TAG_TOLERANCE, end)
    news = list(takewhile(lambda reading: 0 <= reading.value != found.value, reversed(newer)))
    if news and _is_too_long(evidence, found.ioa, news[-1].time, end):
        return f"its device has given other values since {evidence.at(news[-1].time)}"
    return None


def _check_interrogated(
    evidence: Evidence, found: Object, asked: float | None, ended: float
) -> Iterator[Finding]:
    """A total is that of the last freeze, so it may be of any age. `asked` is None for a background scan."""
    point = plan.point_at(found.ioa)[1]
    where = f"{name_of(found.ioa)} is {found.value} in an interrogation {evidence.at(asked or ended)}"
    if point is Point.HELD and found.value < 0:
        yield Finding("test gas", where)
    if not is_good(found):
        return
    readings = _between(evidence.readings[found.ioa], -NEVER, ended)
    given = next((reading.time for reading in reversed(readings) if reading.value == found.value), None)
    if given is None:
        yield Finding("wrong value", where)
    elif point is not Point.TOTAL and asked and _is_too_long(evidence, found.ioa, given, asked):
        yield Finding("stale value", where)


def _fits(reading: Reading, found: Object) -> bool:
    return reading.value == found.value and (reading.stamp is None or reading.stamp == epoch_of(found))


def _between(items: list[_Timed], start: float, end: float) -> list[_Timed]:
    return items[bisect_right(items, start, key=_TIME) : bisect_right(items, end, key=_TIME)]


def _is_too_long(evidence: Evidence, ioa: int, start: float, end: float) -> bool:
    """A read takes longer to fail on a noisy bus, with a busy device, and behind writes that time out."""
    if end - start <= STALE_AFTER:
        return False
    device = plan.point_at(ioa)[0]
    writes = sum(
        bool(one.written) and one.answer is None for one in _between(evidence.exchanges[device], start, end)
    )
    hindered = evidence.hindered(start, end, targets_of(device), (BUSY, NOISE, OVERRUNS))
    if plan.bus_of(device) == plan.REMOTE:  # a DFÜ works in order, so a busy neighbour holds it up too
        others = (other for other in range(plan.DEVICES) if other != device)
        neighbours = [str(other) for other in others if plan.bus_of(other) == plan.REMOTE]
        stalled = evidence.hindered(start, end, ())
        hindered += evidence.hindered(start, end, neighbours, (BUSY,)) - stalled
    return end - start > STALE_AFTER + hindered + writes * plan.ANSWER_TIMEOUT
