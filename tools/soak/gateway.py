"""The gateway's processes, from outside."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tools.common import descriptors, family, memory
from tools.soak.launcher import open_clock
from tools.soak.record import Record, Sample

LAUNCHER = ("-m", "tools.soak.launcher")
_ROOT = Path(__file__).parents[2]
_PATIENCE = 20.0


class Gateway:
    """All its lives write to one log, and so do we when a fault begins or ends."""

    def __init__(self, sheet: Path, record: Record, launcher: Sequence[str]) -> None:
        clock = sheet.with_name("clock")
        self._command = [sys.executable, *launcher, str(clock), "run", str(sheet)]
        self._record = record
        self._log = sheet.with_name("gateway.log")
        self._offset = open_clock(clock)
        self._process: subprocess.Popen[bytes] | None = None
        self._bus_processes: set[int] = set()
        self._true_offset = time.time() - time.monotonic()
        self.shift_clock(0.0)

    def start(self) -> None:
        with self._log.open("a") as log:
            environment = os.environ | {"PYTHONPATH": str(_ROOT)}
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log, env=environment)

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def kill_bus_process(self, port: str) -> bool:
        """False if none has this port open just now."""
        with suppress(OSError):
            for pid in family(self._process.pid)[1:] if self._process else ():
                if os.path.realpath(port) in map(os.path.realpath, Path(f"/proc/{pid}/fd").iterdir()):
                    os.kill(pid, signal.SIGKILL)
                    return True
        return False

    def shift_clock(self, seconds: float) -> None:
        """Its wall clock is now this far from the true one."""
        self._offset[0] = self._true_offset + seconds
        self._record.clocks.append((time.monotonic(), self._offset[0]))

    def note(self, text: str) -> None:
        with self._log.open("a") as log:
            print(f"-- {time.monotonic() - self._record.start:.2f} s: {text}", file=log)

    def sample(self) -> None:
        if self._process is None:
            return
        if (status := self._process.poll()) is not None:
            self._record.mishaps.append(f"the gateway ended by itself, with status {status}")
            self.start()
        gateway = self._process.pid
        with suppress(OSError, StopIteration):  # one has just ended
            self._bus_processes.update(links := family(gateway)[1:])
            for pid in (gateway, *links) if links else ():  # without them it is still starting
                figures = memory(pid, "Anonymous"), descriptors(pid)
                self._record.samples.append(Sample(pid, pid == gateway, time.monotonic(), *figures))

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE)
            if self._process.returncode != 0:
                self._record.mishaps.append(f"SIGTERM gave the status {self._process.returncode}")
            self.kill()
        self._record.mishaps += [
            f"bus process {pid} lives on" for pid in self._bus_processes if _is_link(pid)
        ]
        self._record.log = self._log.read_text(errors="replace")


def _is_link(pid: int) -> bool:
    try:
        return b"dsfg.bus.worker" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False
