"""The meters on one serial line or behind one modem, read in turn."""

import asyncio
import contextlib
import logging
from collections.abc import Callable

from converter.lines.line import Line
from converter.lines.parity import add_parity, strip_parity
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings
from converter.meters.dialogue import Baud, Dialogue
from converter.meters.late_answers import LateAnswers
from converter.meters.readout import MeterFailure, Readout

__all__ = ["MeterFailure", "MeterLine"]

MAX_WAITING = 256
# A modem takes one connection, and may not have noticed yet that the last one has ended.
REDIAL_PAUSES = (0.3, 1.0)

Done = Callable[[Readout | MeterFailure], None]

trace = logging.getLogger("converter.trace.meter")


class MeterLine:
    """Make it inside the running loop. Framing 8N1 means that we add the parity.

    A serial port stays open. A modem is called for each readout, so it is free for others in between, and
    its idle hang-up never comes.
    """

    def __init__(self, name: str, line: LineSettings, answer_timeout: float) -> None:
        self._name = name
        self._settings = line
        self._timeout = answer_timeout
        self._loop = asyncio.get_running_loop()
        self._line = Line(name, line, self)
        self._is_modem = line.endpoint is not None
        self._modem_problem: str | None = None
        self._waiting: asyncio.Queue[tuple[str, Done]] = asyncio.Queue(MAX_WAITING)
        self._late_answers = LateAnswers()
        self._dialogue: Dialogue | None = None
        self._stirred = asyncio.Event()

    @property
    def problem(self) -> str | None:
        """Why the port is closed, or why the last call to the modem failed."""
        return self._modem_problem if self._is_modem else self._line.problem

    def read(self, address: str, done: Done) -> None:
        """`done` is called once, later and in bounded time, as long as `run` runs."""
        try:
            self._waiting.put_nowait((address, done))
        except asyncio.QueueFull:
            self._loop.call_soon(done, MeterFailure(f"{MAX_WAITING} readouts are waiting already"))

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            if not self._is_modem:
                tasks.create_task(self._line.keep_open())
                await asyncio.sleep(0)
            while True:
                address, done = await self._waiting.get()
                result = await (self._call(address) if self._is_modem else self._ask(address))
                self._loop.call_soon(done, result)

    def opened(self) -> None:
        trace.debug("%s: %s is open", self._name, self._settings.port)

    def received(self, data: bytes) -> None:
        self._trace("received", data)
        if self._dialogue is None:
            self._late_answers.heard_stray(self._loop.time())
        else:
            self._dialogue.feed(data, self._loop.time())
            self._stirred.set()

    def closed(self, reason: str) -> None:
        if self._dialogue is not None:
            self._dialogue.hung_up()
        self._stirred.set()

    async def _call(self, address: str) -> Readout | MeterFailure:
        pauses = iter(REDIAL_PAUSES)
        limit = self._loop.time() + self._timeout
        while True:
            try:
                await self._line.open()
                result = await self._ask(address)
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

    async def _ask(self, address: str) -> Readout | MeterFailure:
        """Raises LineError when a modem hangs up without a word."""
        now = self._loop.time()
        quiet = self._late_answers.quiet_before(address, now)
        dialogue = self._dialogue = Dialogue(address, self._settings.baud, self._timeout, quiet, now)
        try:
            await self._converse(dialogue)
            self._line.set_baud(self._settings.baud)
        except LineError as error:
            self._line.close(str(error))
        finally:
            self._dialogue = None
        result = dialogue.result or MeterFailure(self._line.problem or "the port was closed")
        if dialogue.has_asked:
            result = self._late_answers.judge(address, result, self._loop.time())
        if self._is_modem and dialogue.result is None and not dialogue.heard:
            raise LineError(f"{self._settings.port} hung up; it may be busy with another caller")
        return result

    async def _converse(self, dialogue: Dialogue) -> None:
        while self._line.is_open:
            dialogue.advance(self._loop.time())
            while dialogue.actions:
                self._carry_out(dialogue.actions.pop(0))
            if dialogue.result is not None:
                return
            self._stirred.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(dialogue.deadline):
                    await self._stirred.wait()

    def _carry_out(self, action: bytes | Baud) -> None:
        if isinstance(action, Baud):
            self._line.set_baud(action.rate)
        else:
            self._trace("sent", action)
            self._line.write(add_parity(action) if self._settings.framing == "8N1" else action)

    def _trace(self, verb: str, data: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            trace.debug("%s: %s %r", self._name, verb, strip_parity(data).decode("ascii"))
