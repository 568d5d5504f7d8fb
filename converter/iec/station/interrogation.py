"""Station and group interrogation (type 100)."""

from collections.abc import Iterator

from converter.iec.asdu import Asdu, Cause
from converter.iec.backend import Backend
from converter.iec.points import Kind
from converter.iec.settings import OutstationSettings
from converter.iec.station.command import Command
from converter.iec.station.image import Image

_STATION = 20  # QOI; the groups follow it
_GROUPS = 16
# The audit line and the rereading of a cached interrogation take as long as its answer, so they wait for it.
AFTERWARDS = 0.005
_KINDS = [kind for kind in Kind if kind is not Kind.TOTAL]


class Interrogations:
    """Those of one session, which may run one per common address."""

    def __init__(self, settings: OutstationSettings, image: Image, backend: Backend) -> None:
        self._settings = settings
        self._image = image
        self._backend = backend
        self._running: dict[int, tuple[int, Iterator[Asdu]]] = {}  # qualifier and answers

    def change(self, settings: OutstationSettings) -> None:
        self._settings = settings

    def execute(self, command: Command) -> None:
        qualifier = command.element[0]
        if not _STATION <= qualifier <= _STATION + _GROUPS:
            command.refuse(f"qualifier {qualifier} is neither the station nor a group")
            return
        group = qualifier - _STATION or None
        command.detail = f"group {group}" if group else "station"
        if command.cancels:
            self._cancel(command, qualifier)
        elif command.asdu.common_address in self._running:
            command.refuse("an interrogation is under way")
        else:
            self._start(command, qualifier, group)

    def _start(self, command: Command, qualifier: int, group: int | None) -> None:
        address = command.asdu.common_address
        command.session.channel.scan.is_interrogated = True
        answers = self._answers(command, group)
        entry = self._running[address] = qualifier, answers

        def send() -> None:
            if self._running.get(address) is entry:
                command.session.follow_stream(answers, has_totals=False)

        if self._settings.interrogation == "fresh":
            command.confirm()
            self._backend.refresh(address, group, self._settings.interrogation_timeout, send)
        else:
            command.session.reply(command.asdu.mirror(Cause.CONFIRMATION))
            send()
            command.session.channel.clock.call_later(AFTERWARDS, lambda: command.audit("confirmed"))

    def _cancel(self, command: Command, qualifier: int) -> None:
        running = self._running.get(command.asdu.common_address)
        if running is None or running[0] != qualifier:
            command.refuse("no such interrogation is under way")
            return
        del self._running[command.asdu.common_address]
        command.session.withdraw(running[1])
        command.confirm("cancelled")

    def _answers(self, command: Command, group: int | None) -> Iterator[Asdu]:
        request, channel = command.asdu, command.session.channel
        cause = Cause.INTERROGATED + (group or 0)
        yield from self._image.answers(request, cause, _KINDS, group, channel.widths, channel.max_asdu)
        del self._running[request.common_address]
        if self._settings.interrogation == "cached":
            channel.clock.call_later(AFTERWARDS, lambda: self._backend.reread(request.common_address, group))
        yield command.termination()
