"""One meter on a line, read in the dialogue that its settings name."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from converter.meters import lis200
from converter.meters.conversation import Conversation, DialogueError, Script, T
from converter.meters.data_readout import ask_for_readout, hear_readout
from converter.meters.line import MeterLine
from converter.meters.programming import Memory, Session, in_session
from converter.meters.readout import MeterFailure, NoValue, Readout
from converter.meters.registers import read_registers
from converter.meters.settings import MeterSettings, split_field
from converter.meters.values import Value, pick_value
from converter.meters.zdue import point_value

log = logging.getLogger(__name__)


class Meter:
    """Each `done` is called once, later and in bounded time."""

    def __init__(self, line: MeterLine, settings: MeterSettings, earlier: "Meter | None" = None) -> None:
        self.settings = settings
        self._line = line
        self._loop = asyncio.get_running_loop()
        self._memory: Memory = Memory()
        if earlier is not None and (earlier.settings.lock, earlier.settings.dialogue) == (
            settings.lock,
            settings.dialogue,
        ):
            self._memory = earlier._memory
            if earlier.settings.password != settings.password:
                self._memory.forgive()

    @property
    def gives_all(self) -> bool:
        """Whether each reading brings every register, whichever were asked for."""
        return self.settings.dialogue in ("readout", "push")

    @property
    def lock_problem(self) -> str:
        return f"its {self.settings.lock} lock may still be open" if self._memory.lock_is_open else ""

    def warn_of_lock(self, remedy: str) -> None:
        if self.lock_problem:
            log.warning("%s/%s: %s; %s", self._line.name, self.settings.address, self.lock_problem, remedy)

    def read(self, codes: Sequence[str], done: Callable[[Readout | MeterFailure], None]) -> None:
        settings = self.settings
        match settings.dialogue:
            case "readout":
                self._line.take_turn(
                    settings, lambda talk, quiet: ask_for_readout(talk, settings, quiet), done
                )
            case "push":
                self._line.take_turn(settings, lambda talk, _: hear_readout(talk), done)
            case "programming":
                self._in_session(partial(read_registers, meter=settings, codes=codes), done)
            case "lis200":
                self.unlocked(partial(lis200.read_values, codes=codes), done)

    def value(self, readout: Readout, element: str) -> Value | NoValue:
        """What a point with this element gets."""
        code, field = split_field(element)
        register = readout.register(code)
        if isinstance(register, NoValue):
            return register
        if self.settings.dialogue == "lis200":
            return lis200.point_value(code, register, field)
        value = pick_value(register, field)
        return value if self.gives_all or isinstance(value, NoValue) else point_value(code, value)

    def unlocked(
        self, work: Callable[[Session], Script[T]], done: Callable[[T | MeterFailure], None]
    ) -> None:
        """A LIS-200 session. Where it leaves our lock open, another one follows at once to close it."""
        settings, was_open = self.settings, self._memory.lock_is_open

        def ended(result: T | MeterFailure) -> None:
            if self._memory.lock_is_open and not was_open:
                close = partial(lis200.lock_again, meter=settings)
                self._in_session(close, lambda _: closed(result), offers_password=False)
            else:
                done(result)

        def closed(result: T | MeterFailure) -> None:
            self.warn_of_lock("it is closed at the next reading")
            done(result)

        self._in_session(partial(lis200.unlocked, meter=settings, work=work), ended)

    def break_off(self, session: Session) -> None:
        self._line.break_off(session.talk)

    def _in_session(
        self,
        work: Callable[[Session], Script[T]],
        done: Callable[[T | MeterFailure], None],
        offers_password: bool = True,
    ) -> None:
        def dialogue(talk: Conversation, quiet: float) -> Script[T]:
            if offers_password and talk.now < self._memory.held_until:  # refused while this one waited
                raise DialogueError(self._memory.refusal, lasting=True)
            return (yield from in_session(talk, self.settings, self._memory, quiet, work))

        if offers_password and self._loop.time() < self._memory.held_until:
            self._loop.call_soon(done, MeterFailure(self._memory.refusal, lasting=True))
        else:
            self._line.take_turn(self.settings, dialogue, done)
