"""The meters on one serial line or behind one modem, read in turn."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from converter.lines.line import Line
from converter.lines.parity import add_parity, strip_parity
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings
from converter.meters.conversation import Baud, Conversation, Heard, Script, Send, T
from converter.meters.late_answers import LateAnswers
from converter.meters.readout import MeterFailure, Readout
from converter.meters.settings import MeterSettings, Wire

MAX_WAITING = 256
# A modem takes one connection, and may not have noticed yet that the last one has ended.
REDIAL_PAUSES = (0.3, 1.0)

# It gets the seconds for which the line must be silent before it asks.
Dialogue = Callable[[Conversation, float], Script[T]]

trace = logging.getLogger("converter.trace.meter")


class _Turn(NamedTuple):
    meter: MeterSettings
    dialogue: Dialogue[Any]
    done: Callable[[Any], None]


class MeterLine:
    """Make it inside the running loop.

    A serial port stays open. A modem is called for each dialogue, so it is free for others in between, and
    its idle hang-up never comes.
    """

    def __init__(self, name: str, line: LineSettings, wire: Wire) -> None:
        self.name = name
        self._settings = line
        self._wire = wire
        self._adds_parity = wire.framing == "7E1" and line.framing == "8N1"
        self._loop = asyncio.get_running_loop()
        self._line = Line(name, replace(line, is_text=True), self)
        self._is_modem = line.endpoint is not None
        self._modem_problem: str | None = None
        self._waiting: asyncio.Queue[_Turn] = asyncio.Queue(MAX_WAITING)
        self._late_answers = LateAnswers()
        self._talk: Conversation | None = None
        self._address = ""
        self._secret_may_follow = False  # late, after a dialogue that has ended
        self._stirred = asyncio.Event()

    @property
    def problem(self) -> str | None:
        """Why the port is closed, or why the last call to the modem failed."""
        return self._modem_problem if self._is_modem else self._line.problem

    def take_turn(
        self, meter: MeterSettings, dialogue: Dialogue[T], done: Callable[[T | MeterFailure], None]
    ) -> None:
        """`done` is called once, later and in bounded time, as long as `run` runs."""
        try:
            self._waiting.put_nowait(_Turn(meter, dialogue, done))
        except asyncio.QueueFull:
            self._loop.call_soon(done, MeterFailure(f"{MAX_WAITING} readouts are waiting already"))

    def break_off(self, talk: Conversation) -> None:
        """Ends a dialogue that nobody waits for, as a shutdown does."""
        talk.stop(self._loop.time())
        self._stirred.set()

    async def run(self) -> None:
        """Until cancelled. A meter in programming mode is signed off first, which takes a few seconds."""
        keeper = None if self._is_modem else asyncio.create_task(self._line.keep_open())
        try:
            await asyncio.sleep(0)
            while True:
                if keeper is not None and keeper.done():
                    keeper.result()
                turn = await self._waiting.get()
                result = await (self._call(turn) if self._is_modem else self._ask(turn))
                self._loop.call_soon(turn.done, result)
        finally:
            if keeper is not None:
                keeper.cancel()
                await asyncio.wait([keeper])

    def opened(self) -> None:
        trace.debug("%s: %s is open", self.name, self._settings.port, extra={"bus": self.name})

    def received(self, data: bytes) -> None:
        talk = self._talk
        if talk is not None and talk.identification:
            self._secret_may_follow = False
        if self._secret_may_follow:
            self._trace("received", b"(%d characters, which may hold a secret)" % len(data))
        elif talk is None or not talk.is_confidential:
            self._trace("received", data)
        if talk is None:
            self._late_answers.heard_stray(self._loop.time())
        else:
            talk.feed(data, self._loop.time())
            self._stirred.set()

    def closed(self, reason: str) -> None:
        if self._talk is not None:
            self._talk.hung_up()
        self._stirred.set()

    async def _call(self, turn: _Turn) -> Any:
        pauses = iter(REDIAL_PAUSES)
        limit = self._loop.time() + self._wire.answer_timeout
        while True:
            try:
                await self._line.open()
                result = await self._ask(turn)
            except LineError as error:
                self._modem_problem = str(error)
            else:
                self._modem_problem = None
                return result
            finally:
                self._line.close("the readout has ended")
            pause = next(pauses, None)
            if pause is None or self._loop.time() >= limit:
                return MeterFailure(self._modem_problem)
            await asyncio.sleep(pause)

    async def _ask(self, turn: _Turn) -> Any:
        """Raises LineError when a modem hangs up without a word."""
        now, self._address = self._loop.time(), turn.meter.address
        quiet = self._late_answers.quiet_before(self._address, now)
        talk = self._talk = Conversation(lambda talk: turn.dialogue(talk, quiet), self._wire, now)
        try:
            await self._converse(talk)
        except asyncio.CancelledError:
            if talk.is_in_session:
                self.break_off(talk)
                await self._converse(talk)
            raise
        finally:
            self._talk = None
        result = talk.result
        if result is None:
            result = MeterFailure(self._line.problem or "the port was closed")
        self._secret_may_follow |= talk.is_confidential and isinstance(result, MeterFailure)
        if talk.has_asked:
            result = self._unless_late(turn.meter, talk.identification, result)
        if self._is_modem and talk.result is None and not talk.heard:
            raise LineError(f"{self._settings.port} hung up; it may be busy with another caller")
        return result

    def _unless_late(self, meter: MeterSettings, identification: str, result: Any) -> Any:
        is_telling = meter.dialogue == "readout" or isinstance(result, MeterFailure)
        seen = result if is_telling else Readout(identification, ())
        verdict = self._late_answers.judge(meter.address, seen, self._loop.time())
        return verdict if isinstance(verdict, MeterFailure) else result

    async def _converse(self, talk: Conversation) -> None:
        try:
            while self._line.is_open:
                talk.advance(self._loop.time())
                while talk.actions:
                    self._carry_out(talk.actions.pop(0))
                if talk.is_over:
                    self._line.set_baud(self._settings.baud)
                    return
                self._stirred.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(talk.deadline):
                        await self._stirred.wait()
        except LineError as error:
            self._line.close(str(error))

    def _carry_out(self, action: Send | Baud | Heard) -> None:
        if isinstance(action, Baud):
            self._line.set_baud(action.rate)
        elif isinstance(action, Heard):
            self._trace("received", action.shown)
        else:
            self._trace("sent", action.shown or action.data)
            self._line.write(add_parity(action.data) if self._adds_parity else action.data)

    def _trace(self, verb: str, data: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            text = (strip_parity(data) if self._wire.framing == "7E1" else data).decode("latin-1")
            about = {"bus": self.name, "stations": (self._address,)}
            trace.debug("%s: %s %r", self.name, verb, text, extra=about)
