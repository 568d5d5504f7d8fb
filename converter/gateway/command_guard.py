"""Refuses every set-point and command during a point test, and while a test command may still come."""

import math
from collections.abc import Callable
from functools import partial

from converter.gateway.forces import record_change
from converter.iec.station.setpoints import Setpoints
from converter.lines.clock import Clock, Timer
from converter.sheet.settings import SetpointEntry, Sheet

AFTERMATH = 300.0

# The set-point, and then what `iec.station.setpoints.Witness` hears.
Witness = Callable[[SetpointEntry, str, int, str, float | None, str], None]


class CommandGuard:
    """All of them: a control centre with a wrong address is just what the test is there to find."""

    def __init__(self, sheet: Sheet, setpoints: Setpoints, clock: Clock) -> None:
        self.tester: str | None = None
        self._sheet = sheet
        self._setpoints = setpoints
        self._clock = clock
        self._witness: Witness | None = None
        self._aftermath: tuple[float, Timer] | None = None  # its end

    def begin(self, tester: str, witness: Witness) -> None:
        self.tester, self._witness = tester, witness
        self.change(self._sheet)

    def end(self, who: str, awaits_command: bool) -> None:
        """The control centre does not know that the test is over, and may yet send what it was asked for."""
        self.tester, self._witness = None, None
        if awaits_command:
            self.close()
            timer = self._clock.call_later(AFTERMATH, lambda: self.end_aftermath(who))
            self._aftermath = self._clock.time() + AFTERMATH, timer
        self.change(self._sheet)
        caution = self.describe()
        record_change(who, f"ended the point test{f'; {caution}' * bool(caution)}")

    def end_aftermath(self, who: str) -> bool:
        """Whether there was one."""
        if self._aftermath is None:
            return False
        self.close()
        self.change(self._sheet)
        record_change(who, "the wait for a late test command is over")
        return True

    def change(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._setpoints.under_test.clear()
        if self.tester is not None or self._aftermath is not None:
            for entry in (entry for device in sheet.devices for entry in device.setpoints):
                witness = partial(self._witness, entry) if self._witness else lambda *_: None
                self._setpoints.under_test[entry.common_address, entry.ioa] = witness

    def close(self) -> None:
        if self._aftermath is not None:
            self._aftermath[1].cancel()
        self._aftermath = None

    def describe(self) -> str:
        """Empty while commands are taken."""
        refused = "so every set-point and command is refused"
        if self.tester is not None:
            return f"{self.tester} runs a point test, {refused}"
        if self._aftermath is None:
            return ""
        left = math.ceil(max(self._aftermath[0] - self._clock.time(), 0))
        return f"a test command may still come, {refused} for another {left} s"
