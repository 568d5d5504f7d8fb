"""One run: the gateway starts, suffers for a while, and is given peace to recover."""

import gc
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from select import select
from time import monotonic

from tools.soak.centres import INTERROGATION
from tools.soak.checks.annex import has_caught_up
from tools.soak.checks.values import has_recovered
from tools.soak.errands import errands, round_of_errands
from tools.soak.faults import Faults, Lane
from tools.soak.gateway import LAUNCHER
from tools.soak.record import STALL, Fault, Record
from tools.soak.site import Site

PATIENCE = 45.0  # for the start, and for the recovery
_TICK = 0.01
_STALL = 0.25  # when our own loop is so late, the machine was too busy for the gateway as well


def run_soak(directory: Path, seed: int, duration: float, launcher: Sequence[str] = LAUNCHER) -> Record:
    with ExitStack() as cleanup:
        gc.disable()  # looking over a long run's record would stall the simulated buses
        cleanup.callback(gc.enable)
        site = Site(directory, seed, launcher, cleanup)
        record = site.record
        _settle(site, record.start)
        with ExitStack() as healing:
            lanes = [
                healing.enter_context(closing(lane))
                for lane in (*Faults(site, duration).lanes, errands(site))
            ]
            _serve(site, lanes, duration, lambda: False)
        record.calm = monotonic()
        last_round = round_of_errands(site)
        with closing(last_round):
            _serve(site, [last_round], PATIENCE, lambda: last_round.gi_frame is None)
        _settle(site, record.calm)
        site.gateway.sample()
        record.end = monotonic()
    return record


def _settle(site: Site, since: float) -> None:
    """Interrogate until each centre has had all points good. By then it has all earlier events too."""
    waiting = list(site.centres)

    def interrogate() -> Lane:
        while True:
            waiting[:] = [one for one in waiting if not has_recovered(site.record, one.name, since)]
            for centre in waiting:
                centre.ask(INTERROGATION, monotonic())
            yield 0.5

    def is_done() -> bool:
        if waiting or not all(centre.is_idle for centre in site.centres):
            return False
        return all(has_caught_up(site.record, name) for name in site.record.annex)

    _serve(site, [interrogate()], PATIENCE, is_done)


def _sample(site: Site) -> Lane:
    while True:
        site.gateway.sample()
        yield 1.0


def _serve(site: Site, lanes: Sequence[Lane], seconds: float, is_done: Callable[[], bool]) -> None:
    now = monotonic()
    end, due = now + seconds, dict.fromkeys([*lanes, _sample(site)], now)
    while now < end and not is_done():
        centres = (*site.centres, site.sleeper)
        select([centre.descriptor for centre in centres if centre.descriptor is not None], [], [], _TICK)
        for centre in centres:
            centre.serve(monotonic())
        for lane in [lane for lane, when in due.items() if when <= now]:
            due[lane] = next(lane, seconds) + monotonic()
        before, now = now, monotonic()
        if now - before > _STALL:
            site.record.faults.append(Fault(STALL, "", before, now))
