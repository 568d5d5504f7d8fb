"""Runs the 101 link on its line, for as long as the gateway runs."""

import asyncio
from dataclasses import dataclass

from converter.iec.link101.frames import Tap, max_asdu
from converter.iec.link101.link import Link
from converter.iec.settings import Iec101Settings
from converter.iec.station.outstation import Outstation
from converter.lines.line import Line

CHANNEL = "iec101"  # names the link's queue in the event store, so it must never change


@dataclass(frozen=True, slots=True)
class LinkState:
    port: str
    mode: str
    problem: str | None  # None while the link is up
    frames_sent: int
    frames_received: int
    bad_frames: int


class Driver:
    """Make it inside the loop, before points are reported: its channel queues events from then on."""

    def __init__(self, settings: Iec101Settings, outstation: Outstation, tap: Tap | None = None) -> None:
        longest = max_asdu(settings.link_address_size, settings.max_frame_length)
        self.channel = outstation.add_channel(CHANNEL, settings.widths, longest, settings.read_only)
        self._settings = settings
        self._link = Link(settings, self.channel, self._write, tap)
        self._line = Line("101 link", settings.line, self._link)
        self._task: asyncio.Task[None] | None = None

    @property
    def tap(self) -> Tap | None:
        return self._link.tap

    @tap.setter
    def tap(self, tap: Tap | None) -> None:
        self._link.tap = tap

    def start(self) -> None:
        """Never fails: a port that cannot be opened is logged and tried again."""
        self._task = asyncio.create_task(self._line.keep_open())

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    def state(self) -> LinkState:
        link = self._link
        return LinkState(
            port=self._settings.line.port,
            mode=self._settings.mode,
            problem=self._line.problem or link.problem,
            frames_sent=link.frames_sent,
            frames_received=link.frames_received,
            bad_frames=link.bad_frames,
        )

    def _write(self, data: bytes) -> None:
        self._line.write(data)
