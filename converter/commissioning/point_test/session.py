"""The point test's connection to the gateway. While it lasts, no command is written to any device."""

import contextlib
import itertools
import threading
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from converter.commissioning.listing import Listed
from converter.commissioning.point_test.results import ReceivedCommand, Result, Step
from converter.control.client import PATIENCE, Conversation
from converter.control.messages import ControlError, Message


def stored_results(conversation: Conversation) -> list[Message]:
    return [entry for part in conversation.parts() for entry in part["results"]]


class Session:
    """A thread hears the gateway while the engineer thinks. Every call raises ControlError."""

    def __init__(self, sheet: Path, restart: bool, tell: Callable[[str], None]) -> None:
        self.awaits_command = False
        self._tell = tell
        self._is_closed = False
        self._news = threading.Condition()
        self._numbers = itertools.count()
        self._replies: dict[int, Message] = {}
        self._failure: ControlError | None = None
        self._steps: dict[int, Step] = {}  # those sent to a control centre, by their request's number
        self._unacknowledged: set[tuple[int, str]] = set()
        self._saved: list[tuple[Result, Message]] = []  # whose acknowledgements may still come
        self._watched: tuple[list[int], Step] | None = None
        with contextlib.ExitStack() as cleanup:
            self._conversation = cleanup.enter_context(Conversation(sheet, "point-test", restart=restart))
            self.user: str = self._conversation.receive()["user"]
            self.stored = stored_results(self._conversation)
            thread = threading.Thread(target=self._listen, daemon=True)
            thread.start()
            cleanup.callback(thread.join)
            cleanup.callback(self._conversation.hang_up)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._is_closed = True
        self._cleanup.close()

    def force(self, point: Listed, value: str, as_good: bool) -> tuple[Step, list[str]]:
        """Also gives the control centres that it goes to. The point before it gets its true value back."""
        reply = self._ask(force=[point.common_address, point.ioa], value=value, good=as_good)
        return self._steps[reply["number"]], reply["centres"]

    def watch(self, point: Listed) -> Step:
        """Commands for this set-point are added to the step."""
        self.release()
        self._watched = [point.common_address, point.ioa], Step()
        self._ask(awaits_command=True)
        self.awaits_command = True
        return self._watched[1]

    def settle(self) -> None:
        """No command is expected any more. Without this the gateway refuses commands for a while yet."""
        self._ask(awaits_command=False)
        self.awaits_command = False

    def release(self) -> None:
        self._watched = None
        self._ask(release=True)

    def save(self, result: Result | None = None) -> None:
        """This result, and earlier ones whose acknowledgements have come since."""
        with self._news:
            waiting = {id(self._steps[number]) for number, _ in self._unacknowledged}
            earlier = self._saved + ([(result, {})] if result else [])
            current = [(one, asdict(one)) for one, _ in earlier]
        for (_, stored), (_, entry) in zip(earlier, current, strict=True):
            if entry != stored:
                self._ask(record=entry)
        self._saved = [pair for pair in current if any(id(step) in waiting for step in pair[0].steps)]

    @property
    def awaits_acknowledgements(self) -> bool:
        with self._news:
            return bool(self._unacknowledged)

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        """Whether the gateway's news have made the condition true in time."""
        with self._news:
            self._news.wait_for(lambda: self._failure or condition(), seconds)
            if self._failure and not condition():
                raise self._failure
            return bool(condition())

    def _ask(self, **request: object) -> Message:
        number = next(self._numbers)
        if self._failure:
            raise self._failure
        self._conversation.send(number=number, **request)
        if not self.wait(lambda: number in self._replies, PATIENCE):
            raise ControlError("the gateway does not answer")
        return self._replies.pop(number)

    def _listen(self) -> None:
        while not self._failure:
            try:
                message = self._conversation.receive(None)
            except ControlError as error:
                message, self._failure = {}, error
                if not self._is_closed:  # now, and not only after the next answer
                    self._tell("")
                    self._tell(
                        f"THE TEST IS OVER, so tell the control centre to send no test command: {error}."
                    )
            with self._news:
                self._hear(message)
                self._news.notify_all()

    def _hear(self, message: Message) -> None:
        if "centres" in message:
            self._steps[message["number"]] = Step(message["value"], message["sent_as"], message["flags"])
            self._unacknowledged |= {(message["number"], centre) for centre in message["centres"]}
        if "number" in message:
            self._replies[message["number"]] = message
        elif "acknowledged" in message:
            self._unacknowledged.discard((message["acknowledged"], message["centre"]))
            self._steps[message["acknowledged"]].acknowledged_by.append(message["centre"])
        elif "received" in message:
            self._received(message["received"], ReceivedCommand(**message["command"]))

    def _received(self, address: list[int], command: ReceivedCommand) -> None:
        watched = self._watched
        words = f"{command.verb} {command.value} (type {command.type_id}) from {command.peer}"
        if watched is not None and watched[0] == address:
            watched[1].commands[:] = [*watched[1].commands[-9:], command]
            self._tell(f"  Received {words}. It was refused, and not written.")
            if command.fault:
                self._tell(f"  It would FAIL without the test too: {command.fault}.")
        else:
            self._tell(f"  ANOTHER set-point, {address[0]}/{address[1]}, received {words}. It was refused.")
