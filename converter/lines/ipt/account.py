"""An account has one login and one call at a time, so all lines that name it take turns."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from converter.lines.clock import Backoff
from converter.lines.ipt.login import Call, Login
from converter.lines.ipt.masters import LoginError, log_in
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint, IptSettings, LineSettings, parse_ipt_port
from converter.lines.stream import Receiver

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
FIRST_REFUSAL_PAUSE, LONGEST_REFUSAL_PAUSE = 30.0, 900.0
STABLE = 10.0  # a login that lasted this long is renewed at once
UNUSED = 1200.0  # we log out after this long without a call, unless we wait for calls
SECOND_MASTER_STAY = 600.0  # then we try the first again, between two calls
# While others wait, a standing call gives way: after the shortest turn once it is quiet, else the longest.
SHORTEST_TURN, LONGEST_TURN, QUIET = 15.0, 45.0, 0.3

_BUSY_LOOK, _IDLE_LOOK = 0.1, 30.0

log = logging.getLogger(__name__)

_accounts: dict[tuple[asyncio.AbstractEventLoop, Endpoint, str], "_Account"] = {}


class _Turn(NamedTuple):
    number: str
    call: Call
    is_standing: bool  # it would never end by itself


async def dial(line: LineSettings, receiver: Receiver, discards: bool, is_standing: bool) -> None:
    """Returns when it has been our turn and the call is through. Raises LineError."""
    if line.ipt is None:
        raise LineError(f"{line.port} needs an account; name it under `ipt` in a sheet")
    if line.ipt.lacks_secret:  # a wrong password could get the account locked
        raise LineError(
            f"a secret under `ipt` is missing for {line.port}; set its variable, or supply its file"
        )
    account = _account(line.ipt)
    turn = _Turn(parse_ipt_port(line.port)[1], Call(line.port, receiver, discards), is_standing)
    account.waiting.append(turn)
    account.changed.set()
    try:
        await turn.call.through
    finally:
        if turn in account.waiting:
            account.waiting.remove(turn)


@contextlib.contextmanager
def answering(settings: IptSettings, answer: Callable[[], Receiver]) -> Iterator[None]:
    """Stay logged in and take calls. `answer` makes the receiver of each."""
    account = _account(settings)
    account.set_answer(answer)
    try:
        yield
    finally:
        if account.answer is answer:
            account.set_answer(None)


def must_give_way(call: Call, now: float) -> bool:
    is_quiet = not call.spoke_last and now - call.last_traffic >= QUIET
    return call.is_open and now - call.since >= (SHORTEST_TURN if is_quiet else LONGEST_TURN)


def _account(settings: IptSettings) -> "_Account":
    first = settings.accounts[0]
    key = (asyncio.get_running_loop(), first.master, first.name)
    if key not in _accounts:
        _accounts[key] = _Account(settings, forget=lambda: _accounts.pop(key))
    account = _accounts[key]
    if account.settings != settings:  # the sheet was changed
        account.settings = settings
        account.changed.set()
    return account


class _Account:
    def __init__(self, settings: IptSettings, forget: Callable[[], object]) -> None:
        self.settings = settings
        self.waiting: deque[_Turn] = deque()
        self.answer: Callable[[], Receiver] | None = None
        self.changed = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._login: Login | None = None
        self._told = ""
        self._task = asyncio.create_task(self._run(forget))

    def set_answer(self, answer: Callable[[], Receiver] | None) -> None:
        self.answer = answer
        if self._login is not None:
            self._login.answer = answer
        self.changed.set()

    async def _run(self, forget: Callable[[], object]) -> None:
        ordinary = Backoff(FIRST_PAUSE, LONGEST_PAUSE)
        slow = Backoff(FIRST_REFUSAL_PAUSE, LONGEST_REFUSAL_PAUSE)
        try:
            while await self._wait_until_wanted():
                settings = self.settings
                try:
                    login, is_second = await self._log_in(settings)
                except LoginError as error:
                    await self._pause(
                        (slow if error.blames_account else ordinary).next(), str(error), settings
                    )
                    continue
                slow.reset()
                since = self._loop.time()
                problem = await self._serve(login, since + SECOND_MASTER_STAY if is_second else None)
                if self._loop.time() - since >= STABLE:
                    ordinary.reset()
                elif problem:
                    await self._pause(ordinary.next(), problem, settings)
        finally:
            forget()
            self._turn_away("we logged out")

    async def _wait_until_wanted(self) -> bool:
        end = self._loop.time() + UNUSED
        while not (self.waiting or self.answer):
            if (rest := end - self._loop.time()) <= 0:
                return False
            await self._wait(rest)
        return True

    async def _log_in(self, settings: IptSettings) -> tuple[Login, bool]:
        errors = []
        for account in settings.accounts:
            try:
                login = await log_in(account, settings, self.changed)
            except LoginError as error:
                errors.append(error)
                continue
            why = "".join(f" ({error})" for error in errors)
            self._tell(logging.INFO, f"logged in as {account.name} at {login.account.master}{why}")
            return login, bool(errors)
        raise LoginError("; ".join(map(str, errors)), any(error.blames_account for error in errors))

    async def _serve(self, login: Login, leave_at: float | None) -> str:
        """Until the login ends. Returns what went wrong, if anything."""
        self._login, login.answer = login, self.answer
        turn = None  # a fresh login serves one caller before it may be left
        with contextlib.closing(login):
            while login.ended is None:
                now = self._loop.time()
                if not login.is_idle:
                    if self.waiting and login.call is not None:
                        self._make_room(login.call, turn, now)
                elif (turn or not self.waiting) and self._is_over(login, now, leave_at):
                    return ""
                elif self.waiting:
                    turn = self.waiting.popleft()
                    login.dial(turn.number, turn.call)
                if login.ended is None:
                    await self._wait(_BUSY_LOOK if self.waiting else _IDLE_LOOK)
        return login.ended.reason and f"lost the master {login.account.master}: {login.ended.reason}"

    def _make_room(self, call: Call, turn: _Turn | None, now: float) -> None:
        if turn is not None and call is turn.call:
            if turn.is_standing and must_give_way(call, now):
                call.end("gives way to another bus with the same account")
        elif call.is_open and now - call.since >= LONGEST_TURN:  # a caller may stay for good
            self._turn_away("its account is busy with an incoming call")

    def _is_over(self, login: Login, now: float, leave_at: float | None) -> bool:
        is_unused = not (self.waiting or self.answer) and now - login.idle_since >= UNUSED
        return is_unused or login.settings != self.settings or (leave_at is not None and now >= leave_at)

    async def _pause(self, seconds: float, problem: str, settings: IptSettings) -> None:
        """Callers meanwhile fail at once, and log that themselves."""
        if self.answer is not None:
            self._tell(logging.WARNING, f"{problem}; trying again")
        end = self._loop.time() + seconds
        while (rest := end - self._loop.time()) > 0 and settings == self.settings:
            self._turn_away(problem)
            await self._wait(rest)

    def _turn_away(self, problem: str) -> None:
        while self.waiting:
            self.waiting.popleft().call.end(f"is out of reach: {problem}")

    async def _wait(self, seconds: float) -> None:
        self.changed.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.changed.wait()

    def _tell(self, level: int, text: str) -> None:
        if text != self._told:
            self._told = text
            log.log(level, "IP telemetry: %s", text)
