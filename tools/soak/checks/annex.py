"""Archives are whole, differences true, forced values marked, and no overflow leaves a centre behind."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from tests.support.objects import IV, NT, SB, Object, objects
from tools.soak import plan
from tools.soak.checks.evidence import Evidence, Finding, epoch_of, name_of
from tools.soak.checks.values import has_device_time
from tools.soak.plan import Annex
from tools.soak.record import Record

_READING_DELAY = 20.0  # a reading may lie so far behind its boundary
_DRAINING = 10.0  # for a full queue


def shown(record: Record, centre: str) -> dict[int, list[Object]]:
    by_address = defaultdict(list)
    for asdu in record.annex.get(centre, ()):
        for found in objects(asdu):
            by_address[found.ioa].append(found)
    return by_address


def has_caught_up(record: Record, centre: str) -> bool:
    got = shown(record, centre)
    last_hour = plan.FIRST_HOUR + 3600 * record.hours
    return (
        [epoch_of(found) for found in got[Annex.HOURS][-1:]] == [last_hour]
        and [found.value for found in got[Annex.LOGBOOK][-1:]] == [1 + record.hours]
        and [found.value for found in got[Annex.FORCED][-1:]] != [plan.FORCED_FLOW]
    )


def check_annex(evidence: Evidence) -> Iterator[Finding]:
    record = evidence.record
    for centre in record.annex:
        got = shown(record, centre)
        yield from _check_archives(record, centre, got)
        yield from _check_values(record, centre, got)
        if not has_caught_up(record, centre):
            yield Finding("no recovery", f"{centre} lacks the newest entries, or is left with a forced value")
    for errand in record.errands:
        is_wrong = errand.kind == "tunnel" and errand.is_done and f"bba,{plan.TRUE_FLOW}" not in errand.output
        if is_wrong or "Traceback" in errand.output:
            yield Finding("wrong output", f"{errand.kind} {evidence.at(errand.time)}: {errand.output}")
    yield from _check_sleeper(evidence)


def count_annex(evidence: Evidence) -> Counter[str]:
    record, got = evidence.record, shown(evidence.record, "main")
    counts = Counter(f"{errand.kind} commands" for errand in record.errands if errand.is_done)
    counts["archive entries"] = len({*got[Annex.HOURS], *got[Annex.LOGBOOK]})
    counts["meter readings"] = sum(not found.quality for found in got[Annex.METER])
    counts["forced values"] = sum(found.value == plan.FORCED_FLOW for found in got[Annex.FORCED])
    counts["good differences"] = sum(not found.quality for found in got[Annex.DIFFERENCE])
    slept = {
        found for one in record.sleeper for delivery in one.deliveries for found in objects(delivery.asdu)
    }
    due = [event.object for event in evidence.events if event.arrived < record.calm] if slept else []
    counts["events dropped for the sleeper"] = sum(found not in slept for found in due)
    return counts


def _check_archives(record: Record, centre: str, got: dict[int, list[Object]]) -> Iterator[Finding]:
    """A repeat steps back; nothing may step ahead by more than one."""
    hours = [(round((epoch_of(found) - plan.FIRST_HOUR) / 3600), found) for found in got[Annex.HOURS]]
    for hour, found in hours:
        if (found.value, found.quality) != (plan.count_at(hour) - plan.count_at(hour - 1), 0):
            yield Finding(
                "wrong value", f"{centre} got {found.value}, quality {found.quality}, for hour {hour}"
            )
    series = {
        "hour": [hour for hour, _ in hours],
        "logbook entry": [one.value - 1 for one in got[Annex.LOGBOOK]],
    }
    for name, numbers in series.items():
        for before, after in pairwise([-1, *numbers]):
            if after > before + 1:
                yield Finding("lost entry", f"{centre} got {name} {after} after {before}")


def _check_values(record: Record, centre: str, got: dict[int, list[Object]]) -> Iterator[Finding]:
    for found in got[Annex.DIFFERENCE]:
        if not found.quality and abs(found.value / plan.FLOW - 60) > _READING_DELAY:
            yield Finding("wrong value", f"{centre} got {found.value} as one minute's flow")
    for found in got[Annex.FORCED]:
        if found.value != plan.TRUE_FLOW and not found.quality & (SB | IV):
            yield Finding("wrong value", f"{centre} got the flow {found.value} without SB")
    for found in got[Annex.METER]:
        if not found.quality & (IV | NT) and not 0 < found.value <= record.readouts:
            yield Finding("wrong value", f"{centre} got {found.value} from the meter")


def _check_sleeper(evidence: Evidence) -> Iterator[Finding]:
    """It is away for so long that its queue overflows, and it never interrogates."""
    places = {event.object: at for at, event in enumerate(evidence.events)}
    reached: dict[int, int] = {}
    for connection in evidence.record.sleeper:
        for delivery in connection.deliveries:
            for found in objects(delivery.asdu):
                if found in places:
                    reached[found.ioa] = max(places[found], reached.get(found.ioa, 0))
                elif delivery.time < evidence.record.calm:
                    yield Finding("invented event", f"the sleeper got {found.value} for {name_of(found.ioa)}")
        end = min(connection.ended, evidence.record.end)
        if end - connection.began - evidence.hindered(connection.began, end, ()) < _DRAINING:
            continue
        due = {
            event.object.ioa: at
            for at, event in enumerate(evidence.events)
            if event.arrived < connection.began and not has_device_time(event)
        }
        for ioa in (ioa for ioa, at in due.items() if reached.get(ioa, -1) < at):
            yield Finding("stale value", f"the sleeper lacks the state of {name_of(ioa)} {evidence.at(end)}")
