"""Counter interrogation (type 101)."""

from collections.abc import Iterator

from converter.iec.asdu import Asdu, Cause
from converter.iec.backend import Backend
from converter.iec.points import Kind
from converter.iec.settings import OutstationSettings
from converter.iec.station.command import Command
from converter.iec.station.image import Image

_ALL = 5  # RQT; 1..4 are the groups
_READ, _FREEZE, _FREEZE_AND_RESET, _RESET = range(4)  # FRZ
_ACTIONS = ("read", "freeze", "freeze and reset", "reset")


class CounterInterrogations:
    """Those of one session. A read may follow a freeze at once, but the same request runs only once."""

    def __init__(self, settings: OutstationSettings, image: Image, backend: Backend) -> None:
        self.settings = settings
        self._image = image
        self._backend = backend
        self._running: set[tuple[int, bytes]] = set()  # common address and qualifier

    def execute(self, command: Command) -> None:
        action, request = divmod(command.element[0], 64)
        if not 1 <= request <= _ALL:
            command.refuse(f"request {request} is neither a counter group nor all counters")
            return
        group = None if request == _ALL else request
        command.detail = f"{_ACTIONS[action]} " + (f"group {group}" if group else "all")
        reason = self._objection(command, action, group)
        if reason:
            command.refuse(reason)
            return
        self._running.add(_key(command))
        command.confirm()
        address, session = command.asdu.common_address, command.session
        if action == _READ:
            self._backend.settle_totals(
                address, group, lambda: session.follow_stream(self._read(command, group))
            )
        else:
            self._backend.freeze(address, group, lambda: session.follow(lambda: self._end(command)))

    def _objection(self, command: Command, action: int, group: int | None) -> str | None:
        if action != _READ and (reason := command.barred()):
            return reason
        if action == _RESET or (
            action == _FREEZE_AND_RESET
            and not self._backend.only_differences(command.asdu.common_address, group)
        ):
            return "a billing meter is never reset"
        if action != _READ and not self.settings.request_freezes_totals:
            return f"with counter_mode {self.settings.counter_mode} only our own clock freezes totals"
        return "the same request is under way" if _key(command) in self._running else None

    def _read(self, command: Command, group: int | None) -> Iterator[Asdu]:
        channel = command.session.channel
        cause = Cause.COUNTER_INTERROGATED + (group or 0)
        yield from self._image.answers(
            command.asdu, cause, [Kind.TOTAL], group, channel.widths, channel.max_asdu
        )
        yield self._end(command)

    def _end(self, command: Command) -> Asdu:
        self._running.remove(_key(command))
        return command.termination()


def _key(command: Command) -> tuple[int, bytes]:
    return command.asdu.common_address, command.element
