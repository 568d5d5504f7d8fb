"""Enough has happened for a pass to mean something."""

from collections import Counter
from collections.abc import Iterator

from tests.support.objects import BL, NT
from tools.soak import plan
from tools.soak.checks.annex import count_annex
from tools.soak.checks.evidence import Evidence, Finding
from tools.soak.checks.processes import lives
from tools.soak.checks.values import is_good
from tools.soak.record import NEVER, STALL

KINDS_OF_FAULT = 26

# The least in each minute: about a fifth of the usual, so that a busy machine reaches it too.
MINIMUM = {
    "measurements": 600,
    "indications": 80,
    "device events": 80,
    "totals": 15,
    "values turned not topical": 50,
    "analyses held back": 10,
    "test gas readings": 20,
    "interrogations": 2,
    "set-points written": 10,
    "set-points refused": 20,
    "allowed repeats": 1,
    "archive entries": 20,
    "meter readings": 3,
    "forced values": 0.2,
    "reload commands": 0.2,
    "force commands": 0.2,
    "tunnel commands": 0.2,
}
# These take minutes to come about at all.
_LONG_RUN = 600
_ONLY_IN_A_LONG_RUN = ("good differences", "events dropped for the sleeper")
_NAMES = {plan.Point.EVENT: "device events", plan.Point.TOTAL: "totals"}


def count_traffic(evidence: Evidence) -> Counter[str]:
    counts = Counter(dict.fromkeys(MINIMUM, 0))
    for event in evidence.events:
        found, point = event.object, plan.point_at(event.object.ioa)[1]
        counts[_NAMES.get(point, "indications" if found.type == 30 else "measurements")] += is_good(found)
        counts["values turned not topical"] += found.type != 37 and bool(found.quality & NT)
        counts["analyses held back"] += found.type != 37 and bool(found.quality & BL)
    for device in range(plan.DEVICES):
        analyses = evidence.readings[plan.ioa_of(device, plan.Point.HELD)]
        counts["test gas readings"] += sum(reading.value < 0 for reading in analyses)
    for request in evidence.record.requests:
        counts["interrogations"] += bool(request.data) and request.ended != NEVER
        counts["set-points refused"] += request.asdu[0] == 50 and request.negative
    counts["set-points written"] = sum(write.obeyed for write in evidence.writes)
    counts["allowed repeats"] = evidence.repeats - len(evidence.needless_repeats)
    counts.update(count_annex(evidence))
    return counts


def count_faults(evidence: Evidence) -> Counter[str]:
    return Counter(fault.kind for fault in evidence.record.faults if fault.kind != STALL)


def check_traffic(evidence: Evidence) -> Iterator[Finding]:
    record = evidence.record
    seconds = record.calm - min((fault.start for fault in record.faults if fault.kind != STALL), default=0.0)
    for name, count in count_traffic(evidence).items():
        if name in _ONLY_IN_A_LONG_RUN and seconds < _LONG_RUN:
            continue
        if count < (least := max(1, int(MINIMUM.get(name, 0) * seconds / 60))):
            yield Finding("too little", f"{count} {name}, but {least} are needed")
    if (kinds := len(count_faults(evidence))) < KINDS_OF_FAULT:
        yield Finding(
            "too little", f"only {kinds} of the {KINDS_OF_FAULT} kinds of fault came up; run longer"
        )
    if not any(life.is_gateway and life.seconds > seconds / 3 for life in lives(record)):
        yield Finding("too little", "no gateway lived for a third of the run, so a leak could not show")
