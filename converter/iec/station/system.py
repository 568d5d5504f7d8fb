"""Read, test, clock synchronisation and reset (types 102 to 105 and 107), and end of initialisation."""

from dataclasses import replace
from functools import partial

from converter.iec.asdu import Asdu, Cause, TypeId
from converter.iec.backend import Backend
from converter.iec.settings import Widths
from converter.iec.station.command import Command
from converter.iec.station.image import Image
from converter.iec.station.station_time import StationTime
from converter.iec.timetag import TIME_SIZE, describe_time, local_time

POWER_ON, _REMOTE_RESET = 0, 2  # COI
_RESET_PROCESS, _RESET_EVENTS = 1, 2  # QRP
_USABLE_FOR = 86400.0  # a time that is set must give valid tags for so long


def end_of_initialisation(common_address: int, reason: int, widths: Widths) -> Asdu:
    objects = [(0, bytes((reason,)))]
    return Asdu.build(TypeId.END_OF_INITIALISATION, Cause.INITIALISED, common_address, objects, widths)


class SystemCommands:
    def __init__(self, image: Image, backend: Backend, time: StationTime) -> None:
        self._image = image
        self._backend = backend
        self._time = time

    def read(self, command: Command) -> None:
        if self._image.find(command.asdu.common_address, command.ioa) is None:
            command.refuse("no such point", Cause.UNKNOWN_OBJECT_ADDRESS)
            return
        session = command.session
        session.follow(lambda: self._image.read(command.asdu, command.ioa, session.channel.widths))
        command.audit("answered")

    def synchronise(self, commands: list[Command]) -> None:
        """Takes all of a broadcast together, so that each confirmation has the time before the one change."""
        tag = commands[0].element
        time = self._time.read(tag)
        reason = commands[0].barred()
        for command in commands:
            command.detail = describe_time(tag)
        if reason or time is None or not self._is_usable(time):
            for command in commands:
                command.refuse(reason or "the time is invalid, or its tags would not lie in 2000 to 2099")
            return
        before, step = self._time.tag(), time - self._time.now()
        self._time.synchronise(time)
        for command in commands:
            command.asdu = replace(command.asdu, body=command.asdu.body[:-TIME_SIZE] + before)
            if self._time.follows_centre:
                # The confirmation tells the centre where the tags of the old clock end.
                command.session.follow(partial(command.asdu.mirror, Cause.CONFIRMATION), strictly=True)
                command.audit(f"confirmed; time tags move by {step:+.3f} s")
            else:
                command.confirm("confirmed; the station keeps the host's time")

    def _is_usable(self, time: float) -> bool:
        first, last = (local_time(moment, self._time.zone) for moment in (time, time + _USABLE_FOR))
        return first.year >= 2000 and last.year <= 2099

    def reset(self, command: Command) -> None:
        qualifier = command.element[0]
        command.detail = f"qualifier {qualifier}"
        session, address = command.session, command.asdu.common_address
        if reason := command.barred():
            command.refuse(reason)
        elif qualifier == _RESET_EVENTS:
            command.confirm(f"confirmed; dropped {session.channel.queue.clear()} waiting events")
        elif qualifier == _RESET_PROCESS:
            command.confirm("confirmed; reading the devices again")
            self._backend.reread(address, None)
            session.reply(end_of_initialisation(address, _REMOTE_RESET, session.channel.widths))
        else:
            command.refuse("only the qualifiers 1 and 2 are known")
