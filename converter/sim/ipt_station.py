"""The IP telemetry masters that a sheet names, in a thread of their own."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from converter.lines.access import is_loopback
from converter.lines.serial_port import LineError
from converter.lines.settings import (
    DEFAULT_IPT_KEY,
    TCP_PREFIX,
    Endpoint,
    IptSettings,
    parse_endpoint,
    parse_ipt_port,
)
from converter.sheet.settings import Sheet
from converter.sim.ipt_master import Master

CENTRE = "centre"  # a further account, with any password, from which to call a `dial_in`


class SimulatedMasters:
    """`port_of` gives the tcp:// port at which a bus is simulated. Making and starting raise LineError."""

    def __init__(self, sheet: Sheet, port_of: Callable[[str], str]) -> None:
        self.masters: dict[Endpoint, Master] = {}
        self._port_of = port_of
        self._stop: Future[None] = Future()
        self._thread: threading.Thread | None = None
        for name, bus in sheet.buses.items():
            if bus.line.ipt is not None:
                endpoint, number = parse_ipt_port(bus.line.port)
                if not is_loopback(endpoint.host):
                    raise LineError(f"the master {endpoint} is not on loopback; use 127.0.0.1")
                self._admit(bus.line.ipt).modems[number] = partial(self._modem, name)
            if bus.dial_in and bus.dial_in.ipt and is_loopback(bus.dial_in.ipt.accounts[0].master.host):
                self._admit(bus.dial_in.ipt)

    def start(self) -> None:
        if self.masters:
            started: Future[None] = Future()
            self._stop = Future()
            self._thread = threading.Thread(target=lambda: asyncio.run(self._run(started)), daemon=True)
            self._thread.start()
            started.result()

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            self._stop.set_result(None)
            thread.join()

    def _admit(self, settings: IptSettings) -> Master:
        account = settings.accounts[0]
        master = self.masters.setdefault(account.master, Master({CENTRE: ""}))
        master.passwords[account.name] = account.password
        if settings.key not in (b"", DEFAULT_IPT_KEY):
            master.key = settings.key
        return master

    def _modem(self, bus: str) -> Endpoint:
        return parse_endpoint(self._port_of(bus).removeprefix(TCP_PREFIX))

    async def _run(self, started: Future[None]) -> None:
        with contextlib.ExitStack() as running:
            for endpoint, master in self.masters.items():
                try:
                    await master.start(endpoint)
                except OSError as error:
                    started.set_exception(LineError(f"cannot listen on {endpoint} ({error.strerror})"))
                    return
                running.callback(master.close)
            started.set_result(None)
            await asyncio.wrap_future(self._stop)
