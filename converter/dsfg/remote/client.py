"""Keeps a class B connection to a station's DFÜ, as the transport of an exchange."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from converter.dsfg.remote.call import Call, Phase
from converter.dsfg.transport import Delivered, Delivery, LinkState, News, Outgoing
from converter.lines.clock import Alarm, Backoff
from converter.lines.line import Line
from converter.lines.parity import add_parity, check_parity, strip_parity
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
FIRST_PASSWORD_PAUSE, LONGEST_PASSWORD_PAUSE = 30.0, 900.0
STABLE = 10.0  # a session that lasted this long starts over with the shortest pause
WRONG_PASSWORD = "the DFÜ hung up on our password, so it is probably wrong; check `password`"

_DRAIN_CHECK = 0.02

log = logging.getLogger(__name__)


class Redial:
    """How long to pause before the next call."""

    def __init__(self) -> None:
        self._ordinary = Backoff(FIRST_PAUSE, LONGEST_PAUSE)
        self._slow = Backoff(FIRST_PASSWORD_PAUSE, LONGEST_PASSWORD_PAUSE)
        self._password_worked = False

    def logged_in(self, duration: float) -> None:
        self._password_worked = True
        self._slow.reset()
        if duration >= STABLE:
            self._ordinary.reset()

    def blames_password(self) -> bool:
        """For a hang-up on the password. The first after a good login is more likely the network's."""
        worked, self._password_worked = self._password_worked, False
        return not worked

    def pause(self, wrong_password: bool) -> float:
        return (self._slow if wrong_password else self._ordinary).next()


class RemoteLink:
    """Make it inside the running loop. Framing 8N1 means that we do the parity."""

    def __init__(
        self,
        name: str,
        line: LineSettings,
        password: str,
        stations: Sequence[str],
        telegram_timeout: float,
        report: Callable[[News], None],
        station_id: str | None = None,
    ) -> None:
        self.identity = ""  # of the DFÜ, from the latest login
        self._name = name
        self._loop = asyncio.get_running_loop()
        self._new_call = partial(Call, name, password, stations, telegram_timeout, station_id=station_id)
        self._report = report
        self._own_parity = line.framing == "8N1"
        self._line = Line(name, line, self, discards=True)
        self._alarm = Alarm(self._loop, self._pump)
        self._redial = Redial()
        self._call: Call | None = None
        self._ended = asyncio.Event()
        self._up_since: float | None = None
        self._problem = self._address = ""

    async def run(self) -> None:
        """Until cancelled."""
        logged = None
        try:
            while True:
                self._ended.clear()
                try:
                    await self._line.open()
                except LineError as error:
                    self._problem = str(error)
                    self._tell([LinkState(False, self._address, self._problem)])
                else:
                    await self._ended.wait()
                if self._up_since is not None:
                    self._redial.logged_in(self._loop.time() - self._up_since)
                    self._up_since = logged = None
                pause = self._redial.pause(self._problem == WRONG_PASSWORD)
                if self._problem != logged or self._problem == WRONG_PASSWORD:
                    log.warning("%s: %s; calling again in %.0f s", self._name, self._problem, pause)
                    logged = self._problem
                await asyncio.sleep(pause)
        finally:
            self._call = None  # our own stop is no failure of the devices
            self._alarm.set(None)
            self._line.close("stopped")

    def send(self, outgoing: Outgoing) -> None:
        if self._call is None:
            self._tell([Delivered(outgoing.ticket, Delivery.NOT_SENT)])
        else:
            self._call.send(outgoing, self._loop.time())
            self._loop.call_soon(self._pump)

    def withdraw(self, ticket: int) -> None:
        if self._call is not None:
            self._call.withdraw(ticket)
            self._loop.call_soon(self._pump)

    def opened(self) -> None:
        self._call = self._new_call(self._loop.time())
        self._pump()

    def received(self, data: bytes) -> None:
        if self._call is not None:
            self._check_drain(self._call)
            self._call.feed(check_parity(data) if self._own_parity else strip_parity(data), self._loop.time())
            self._pump()

    def closed(self, reason: str) -> None:
        call, self._call = self._call, None
        if call is None:
            return
        hung_up_on_password = call.phase is Phase.LOGGING_IN and call.failure is None
        if hung_up_on_password and self._redial.blames_password():
            reason = WRONG_PASSWORD
        elif call.phase is Phase.IDENTIFYING and call.failure is None:
            reason += "; another centre may be logged in, or we may not be allowed to call"
        self._problem, self._address = reason, call.address
        self._alarm.set(None)
        call.end(reason)
        self._tell(call.news)
        self._ended.set()

    def _check_drain(self, call: Call) -> None:
        if call.awaits_drain and self._line.is_drained:
            call.drained()

    def _pump(self) -> None:
        call = self._call
        if call is None:
            return
        self._check_drain(call)
        now = self._loop.time()
        call.advance(now)
        if call.phase is Phase.TRANSPARENT and self._up_since is None:
            self._up_since, self.identity = now, call.identity
        if call.failure is not None:
            self._line.close(call.failure)
            return
        self._line.write(add_parity(bytes(call.output)) if self._own_parity else bytes(call.output))
        call.output.clear()
        self._alarm.set(min(call.deadline, now + _DRAIN_CHECK) if call.awaits_drain else call.deadline)
        self._tell(call.news)
        call.news.clear()

    def _tell(self, news: list[News]) -> None:
        for item in news:
            self._loop.call_soon(self._report, item)
