"""Every write was commanded and ran once, confirmations tell the truth, and every command ends."""

from collections import defaultdict
from collections.abc import Iterator

from tools.soak import plan
from tools.soak.checks.evidence import Evidence, Finding, Write, setpoint_in
from tools.soak.plan import Point
from tools.soak.record import NEVER, Request

# To be sent, to be reported on, and to be answered; then some grace.
CONFIRM_WITHIN = 2 * plan.ANSWER_TIMEOUT + 2.0 + 4.0
END_WITHIN = 60.0  # a termination waits behind the backlog of events
_RACE = 0.2  # a device and a centre note their times in different threads


def check_commands(evidence: Evidence) -> Iterator[Finding]:
    writes: dict[tuple[int, str], list[Write]] = defaultdict(list)
    for write in evidence.writes:
        writes[write.device, write.text].append(write)
    for request in evidence.record.requests:
        yield from _check_timing(evidence, request)
        if request.asdu[0] == 50:
            ioa, value, selects = setpoint_in(request.asdu)
            key = plan.point_at(ioa)[0], f"{plan.ELEMENTS[Point.SETPOINT]}={value}".replace("=0.", "=.")
            is_allowed = request.centre != plan.READ_ONLY and 0 <= value <= plan.MAX_SETPOINT
            if not (is_allowed and selects):
                yield from _check_writes(evidence, request, writes.pop(key, []) if is_allowed else [])
    for write, *_ in writes.values():
        yield Finding(
            "write not commanded", f"{write.text} to device {write.device} {evidence.at(write.time)}"
        )
    for centre, asdu in evidence.record.strays:
        yield Finding("stray reply", f"{centre} got {asdu.hex(' ')}")


def _check_writes(evidence: Evidence, request: Request, writes: list[Write]) -> Iterator[Finding]:
    what = _describe(evidence, request)
    if len(writes) > 1:
        yield Finding("write ran twice", what)
    for write in writes:
        late = write.time - request.confirmed
        if request.negative and late > _RACE + evidence.hindered(request.confirmed, write.time, ()):
            yield Finding(
                "write after refusal", f"{what} was written {late:.2f} s after its negative confirmation"
            )
        if write.time < request.time or _is_overdue(evidence, request, write.time, CONFIRM_WITHIN):
            yield Finding("write not commanded", f"{what} was written {evidence.at(write.time)}")
    is_written = any(write.obeyed and write.time <= request.confirmed for write in writes)
    if request.confirmed != NEVER and not request.negative and not is_written:
        yield Finding("confirmed without a write", what)


def _check_timing(evidence: Evidence, request: Request) -> Iterator[Finding]:
    """A command ends with its connection at the latest."""
    gone = min(request.connection.ended, evidence.record.end)
    if _is_overdue(evidence, request, min(request.confirmed, gone), CONFIRM_WITHIN):
        yield Finding("command hangs", f"{_describe(evidence, request)} was not confirmed in time")
    elif _is_overdue(evidence, request, min(request.ended, gone), END_WITHIN) or (
        request.ended == NEVER and gone == evidence.record.end and request.time < evidence.record.calm
    ):
        yield Finding("command hangs", f"{_describe(evidence, request)} was not terminated in time")


def _is_overdue(evidence: Evidence, request: Request, time: float, limit: float) -> bool:
    waited = time - request.time
    return waited > limit and waited > limit + evidence.hindered(request.time, time, [request.centre])


def _describe(evidence: Evidence, request: Request) -> str:
    what = f"type {request.asdu[0]}"
    if request.asdu[0] == 50:
        ioa, value, _ = setpoint_in(request.asdu)
        what = f"set-point {value} for device {plan.point_at(ioa)[0]}"
    return f"{what} from {request.centre} {evidence.at(request.time)}"
