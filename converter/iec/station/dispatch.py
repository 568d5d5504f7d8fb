"""Checks each ASDU from a control centre, and hands it to the part that executes it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from converter.iec.asdu import FILE_TYPES, Asdu, AsduError, Cause, TypeId
from converter.iec.backend import Backend
from converter.iec.commands import COMMAND_KINDS
from converter.iec.points import Setpoint
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.channel import FileService, Session
from converter.iec.station.command import Command, audit_log
from converter.iec.station.counters import CounterInterrogations
from converter.iec.station.cyclic import Cycles, make_plan
from converter.iec.station.image import Image
from converter.iec.station.interrogation import Interrogations
from converter.iec.station.secrets import Mask
from converter.iec.station.setpoints import Setpoints
from converter.iec.station.system import SystemCommands


@dataclass(frozen=True, slots=True)
class _Rule:
    causes: tuple[Cause, ...] = (Cause.ACTIVATION,)
    broadcast: bool = False
    addresses_object: bool = False  # otherwise the object address is 0


_CANCELLABLE = (Cause.ACTIVATION, Cause.DEACTIVATION)
_RULES: dict[int, _Rule] = {
    **dict.fromkeys(COMMAND_KINDS, _Rule(_CANCELLABLE, addresses_object=True)),
    TypeId.INTERROGATION: _Rule(_CANCELLABLE, broadcast=True),
    TypeId.COUNTER_INTERROGATION: _Rule(broadcast=True),
    TypeId.READ: _Rule((Cause.REQUEST,), addresses_object=True),
    TypeId.CLOCK_SYNC: _Rule(broadcast=True),
    TypeId.TEST: _Rule(),
    TypeId.RESET: _Rule(broadcast=True),
    TypeId.TEST_TIMED: _Rule(),
}


@dataclass(frozen=True, slots=True)
class _Attendant:
    """The parts that each session has for itself."""

    interrogations: Interrogations
    counters: CounterInterrogations
    cycles: Cycles


class Dispatcher:
    def __init__(
        self,
        settings: OutstationSettings,
        image: Image,
        setpoints: Setpoints,
        system: SystemCommands,
        backend: Backend,
    ) -> None:
        self.files: FileService | None = None
        self._settings = settings
        self._image = image
        self._setpoints = setpoints
        self._system = system
        self._backend = backend
        self._file_addresses: set[int] = set()
        self._attendants: dict[Session, _Attendant] = {}
        self._plan = make_plan(image.points)
        self._index()

    def change(self, settings: OutstationSettings, image: Image, setpoints: Iterable[Setpoint]) -> None:
        """Follow a changed sheet. The image is the same object, with its new points."""
        self._settings = settings
        self._setpoints.change(settings, setpoints)
        self._index()
        self._plan = make_plan(image.points)
        for attendant in self._attendants.values():
            attendant.interrogations.change(settings)
            attendant.counters.settings = settings
            attendant.cycles.change(self._plan)

    def attach_files(self, service: FileService | None, common_addresses: Iterable[int]) -> None:
        self.files = service
        self._file_addresses = set(common_addresses)
        self._index()

    def mask(self, asdu: bytes, widths: Widths) -> bytes:
        return self._mask.apply(asdu, widths)

    def opened(self, session: Session) -> None:
        if not session.channel.files_only:
            self._attendants[session] = _Attendant(
                Interrogations(self._settings, self._image, self._backend),
                CounterInterrogations(self._settings, self._image, self._backend),
                Cycles(session, self._image, self._plan),
            )
        if self.files:
            self.files.opened(session)

    def closed(self, session: Session) -> None:
        if attendant := self._attendants.pop(session, None):
            attendant.cycles.change({})
        self._setpoints.forget(session.peer)
        self._backend.forget(session.peer)
        if self.files:
            self.files.closed(session)

    def receive(self, session: Session, data: bytes) -> None:
        widths = session.channel.widths
        try:
            if len(data) > session.channel.max_asdu:
                raise AsduError(f"{len(data)} octets are more than the link carries")
            asdu = Asdu.decode(data, widths)
            files = self.files if asdu.type_id in FILE_TYPES else None
            if files is None and (asdu.type_id not in _RULES or session.channel.files_only):
                unknown = Command(session, asdu, int.from_bytes(asdu.body[: widths.ioa], "little"), b"")
                unknown.refuse("the type is not supported", Cause.UNKNOWN_TYPE)
                return
            objects = asdu.objects(widths)
        except AsduError as error:
            # Mirroring it would send the peer a malformed ASDU of our own.
            peer = session.peer
            audit_log.info("%s (%s): malformed ASDU: dropped: %s", peer.name, peer.channel, error)
            return
        command = Command(session, asdu, *objects[0])
        if files is None:
            self._execute(command)
        elif asdu.common_address in self.common_addresses:
            files.receive(session, asdu)
        else:
            command.refuse("no such common address", Cause.UNKNOWN_COMMON_ADDRESS)

    def _index(self) -> None:
        setpoints = self._setpoints.by_address
        addresses = self._image.common_addresses | {address for address, _ in setpoints}
        self.common_addresses = addresses | self._file_addresses
        self._mask = Mask(setpoints.values())

    def _execute(self, command: Command) -> None:
        asdu, rule = command.asdu, _RULES[command.asdu.type_id]
        broadcast = rule.broadcast and asdu.common_address == command.session.channel.widths.broadcast
        if asdu.cause not in rule.causes or asdu.negative:
            cause = f"{'negative ' * asdu.negative}cause {asdu.cause}"
            command.refuse(f"{cause} does not go with this type", Cause.UNKNOWN_CAUSE)
        elif not (self.common_addresses if broadcast else asdu.common_address in self.common_addresses):
            command.refuse("no such common address", Cause.UNKNOWN_COMMON_ADDRESS)
        elif command.ioa and not rule.addresses_object:
            command.refuse("the object address must be 0", Cause.UNKNOWN_OBJECT_ADDRESS)
        elif asdu.count > 1:
            command.refuse(f"a command has one object, not {asdu.count}")
        elif broadcast:
            addresses = sorted(self.common_addresses)
            self._run([replace(command, asdu=replace(asdu, common_address=each)) for each in addresses])
        else:
            self._run([command])

    def _run(self, commands: list[Command]) -> None:
        if commands[0].asdu.type_id == TypeId.CLOCK_SYNC:
            self._system.synchronise(commands)
            return
        for command in commands:
            self._handler(command)(command)

    def _handler(self, command: Command) -> Callable[[Command], None]:
        match command.asdu.type_id:
            case TypeId.INTERROGATION:
                return self._attendants[command.session].interrogations.execute
            case TypeId.COUNTER_INTERROGATION:
                return self._attendants[command.session].counters.execute
            case TypeId.READ:
                return self._system.read
            case TypeId.RESET:
                return self._system.reset
            case TypeId.TEST | TypeId.TEST_TIMED:
                return Command.confirm
        return self._setpoints.execute
