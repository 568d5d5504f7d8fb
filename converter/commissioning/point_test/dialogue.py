"""Leads the engineer through the points."""

from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo

from converter.commissioning.listing import Listed
from converter.commissioning.point_test.results import Result, Results, Step, identity
from converter.commissioning.point_test.session import Session
from converter.commissioning.point_test.values import telling_values
from converter.gateway.wording import octets, type_numbers
from converter.iec.elements import MONITOR_KINDS

SENDING_TIME = 0.5
COMMAND_WAIT = 10.0  # after a yes for a set-point that has received nothing
ACKNOWLEDGEMENT_WAIT = 20.0  # a control centre on 104 may take t2, which is usually 10 s
MAX_REMARK = 500

_CHOICES = "[y]es, [n]o, [r]epeat, [s]kip, [q]uit"
_ANSWERS = {
    word: meaning
    for meaning, words in {
        "yes": "y yes j ja",
        "no": "n no nein",
        "repeat": "r repeat",
        "skip": "s skip",
        "quit": "q quit",
    }.items()
    for word in words.split()
}


class _QuitError(Exception):
    """The engineer has had enough for now."""


class Dialogue:
    """`ask` shows a question and gives the line typed; it raises EOFError or KeyboardInterrupt to end."""

    def __init__(
        self,
        session: Session,
        results: Results,
        zone: tzinfo,
        as_good: bool,
        tell: Callable[[str], None],
        ask: Callable[[str], str],
    ) -> None:
        self._session = session
        self._results = results
        self._zone = zone
        self._as_good = as_good
        self._tell = tell
        self._ask = ask

    def run(self, points: Sequence[Listed]) -> None:
        """Each answer is stored at once. Raises ControlError."""
        try:
            for position, point in enumerate(points, 1):
                self._tell("")
                self._tell(f"[{position}/{len(points)}] {_heading(point)}")
                self._test(point)
        except (_QuitError, EOFError, KeyboardInterrupt):
            self._tell("")
        self._session.release()
        try:
            if self._session.awaits_acknowledgements:
                self._tell("Waiting for the control centre's last acknowledgements ...")
                self._session.wait(lambda: not self._session.awaits_acknowledgements, ACKNOWLEDGEMENT_WAIT)
        except KeyboardInterrupt:
            self._tell("")
        self._session.save()

    def _test(self, point: Listed) -> None:
        steps: list[Step] = []
        for value in telling_values(point) if point.type_ids[0] in MONITOR_KINDS else [None]:
            answer = "repeat"
            while answer == "repeat":
                step, answer = self._receive(point) if value is None else self._send(point, value)
            if answer == "skip":
                return
            step.is_right = answer == "yes"
            steps.append(step)
            if not step.is_right:
                break
        now = datetime.now(self._zone).isoformat(timespec="seconds")
        result = Result(identity(point), now, self._session.user, steps, steps[-1].fault)
        self._results.add(result)
        self._session.save(result)
        if not steps[-1].is_right:
            result.remark = self._ask("  What was wrong? ").strip()[:MAX_REMARK]
            self._session.save(result)

    def _send(self, point: Listed, value: str) -> tuple[Step, str]:
        step, centres = self._session.force(point, value, self._as_good)
        shown = f"{step.value} {point.unit}".rstrip()
        if centres:
            sent_as = f" as {step.sent_as}" if step.sent_as else ""
            flags = f" with {step.flags}" if step.flags else ""
            self._tell(f"  Sent {shown}{sent_as}{flags} to {', '.join(centres)}.")
            # A quick answer must not take the value back before it has left.
            self._session.wait(lambda: step.acknowledged_by, SENDING_TIME)
        else:
            self._tell("  No control centre is connected, so nothing was sent. Repeat when one is.")
        return step, self._answer(f"Does the control centre show {shown}?")

    def _receive(self, point: Listed) -> tuple[Step, str]:
        step = self._session.watch(point)
        self._tell("  Ask the control centre to send a command to this address now.")
        while (answer := self._answer("Did the right command arrive here?")) == "yes":
            if self._session.wait(lambda: step.commands, COMMAND_WAIT):
                break
            self._tell("  Nothing has been received for this address.")
        self._session.settle()
        return step, answer

    def _answer(self, question: str) -> str:
        while (answer := _ANSWERS.get(self._ask(f"  {question} {_CHOICES}: ").strip().casefold())) is None:
            self._tell("  Type one of these letters, and then Enter.")
        if answer == "quit":
            raise _QuitError
        return answer


def _heading(point: Listed) -> str:
    name = ": ".join(filter(None, (point.device, point.name or point.element or point.kind)))
    address = f"{point.common_address}/{point.ioa} (octets {octets(point.ioa)})"
    return f"{address}, type {type_numbers(point.type_ids)}, {name}"
