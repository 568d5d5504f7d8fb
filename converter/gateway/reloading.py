"""Applies the sheet again to a running gateway. A bad sheet changes nothing."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from converter.gateway import difference
from converter.gateway.changeover import Changeover
from converter.gateway.forces import record_change
from converter.gateway.gateway import Gateway, GatewayError
from converter.gateway.points import points_of
from converter.gateway.preview import Preview, changes, events, preview, rival_masters
from converter.iec.link104.server import ListenError
from converter.iec.points import Point
from converter.sheet.loader import check_file
from converter.sheet.settings import Sheet
from converter.sources.source import BusError

MAX_LOGGED_CHANGES = 100

log = logging.getLogger(__name__)


class ReloadError(Exception):
    """Nothing has changed. The text is for the user, and may have several lines."""

    def __init__(self, text: str, reasons: Sequence[str] = ()) -> None:
        super().__init__(text)
        self.reasons = reasons or text.split("\n")  # for the log and the page, which quote no sheet


class Reloader:
    """One reload at a time. Close it before the gateway ends."""

    def __init__(self, gateway: Gateway, path: Path) -> None:
        self.path = path.absolute()
        self._gateway = gateway
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[Preview | ReloadError]] = set()
        self._signalled: asyncio.Task[Preview | ReloadError] | None = None
        self._is_closed = False
        self._first_outline = asyncio.create_task(asyncio.to_thread(difference.remember, gateway.sheet))

    async def preview(self, path: Path) -> Preview:
        """Of any sheet, such as a copy that is being edited. Raises ReloadError."""
        async with self._turn:
            return (await self._read(path))[2]

    async def reload(self, who: str, may_drop: bool) -> Preview:
        """Once begun it goes on to its end, even if the caller is cancelled. Raises ReloadError."""
        outcome = await asyncio.shield(self._begin(who, may_drop))
        if isinstance(outcome, ReloadError):
            raise outcome
        return outcome

    def reload_on_signal(self) -> None:
        """Signals that come while one waits for its turn share that reload."""
        if self._signalled is None:
            self._signalled = self._begin("SIGHUP", may_drop=False)

    async def close(self) -> None:
        self._is_closed = True
        await asyncio.gather(self._first_outline, *self._tasks, return_exceptions=True)

    def _begin(self, who: str, may_drop: bool) -> asyncio.Task[Preview | ReloadError]:
        task = asyncio.create_task(self._reload(who, may_drop))
        task.add_done_callback(self._tasks.discard)
        self._tasks.add(task)
        return task

    async def _reload(self, who: str, may_drop: bool) -> Preview | ReloadError:
        async with self._turn:
            if asyncio.current_task() is self._signalled:
                self._signalled = None
            try:
                outcome = await self._apply(may_drop)
            except ReloadError as error:
                self._gateway.reload_was_refused = True
                for reason in error.reasons:
                    log.error("%s: the reload is refused, and nothing has changed: %s", who, reason)
                return error
            except Exception:
                log.exception("The reload failed")
                fault = "stopping after an internal fault in a reload; please report the gateway's log"
                self._gateway.stop(GatewayError(fault))  # it may be half changed
                return ReloadError(fault)
            self._gateway.reload_was_refused = False
            _record(who, self.path, outcome)
            if outcome.changes:
                await self._first_outline
                await asyncio.to_thread(difference.remember, self._gateway.sheet)
            return outcome

    async def _apply(self, may_drop: bool) -> Preview:
        if self._is_closed:
            raise ReloadError("the gateway is stopping")
        sheet, points, first = await self._read(self.path)
        _require_possible(first, may_drop)
        changeover = Changeover(self._gateway, sheet)
        async with contextlib.AsyncExitStack() as undo:
            with _refusing():
                await changeover.prepare(undo)
                # Events and forces may have come meanwhile.
                outcome = preview(self._gateway, sheet, points, first.changes or [])
            _require_possible(outcome, may_drop)
            undo.pop_all()
        await changeover.carry_out()
        outcome.warnings = first.warnings
        return outcome

    async def _read(self, path: Path) -> tuple[Sheet, list[Point], Preview]:
        """In threads, since a large sheet takes seconds, and alarms must go on."""
        checked = await asyncio.to_thread(check_file, path, at_station=True)
        if (sheet := checked.sheet) is None:
            quoted = "\n".join(problem.render() for problem in checked.errors)
            raise ReloadError(quoted, [str(problem) for problem in checked.errors])
        points = await asyncio.to_thread(points_of, sheet)
        found = await asyncio.to_thread(changes, self._gateway.sheet, sheet)
        with _refusing():
            outcome = preview(self._gateway, sheet, points, found)
        outcome.obstacles += await rival_masters(self._gateway, sheet)
        outcome.warnings = [str(problem) for problem in checked.warnings]
        return sheet, points, outcome


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except (BusError, ListenError, GatewayError) as error:
        raise ReloadError(str(error)) from error


def _require_possible(outcome: Preview, may_drop: bool) -> None:
    if outcome.obstacles:
        raise ReloadError("\n".join(outcome.obstacles))
    if outcome.dropped and not may_drop:
        raise ReloadError(
            f"this sheet would drop {events(outcome.dropped)} that a control centre has not had yet; "
            "let it fetch them first, or use `reload --force`"
        )


def _record(who: str, path: Path, outcome: Preview) -> None:
    found = outcome.changes or []
    record_change(who, "; ".join([f"reloaded {path}, changes: {len(found)}", *outcome.costs]))
    for line in found[:MAX_LOGGED_CHANGES]:
        record_change(who, line)
    for line in outcome.warnings:
        log.warning("%s", line)
