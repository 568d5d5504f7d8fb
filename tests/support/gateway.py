"""`dsfg-converter run` as a process, beside a simulated station."""

import contextlib
import signal
import subprocess
import sys
import textwrap
from pathlib import Path
from string import Template

from converter.sheet.loader import load_sheet
from converter.sim.station import Options, SimulatedStation
from tests.support.objects import objects
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port, wait_for

# Fast, yet patient enough for a loaded machine.
HEAD = """\
version: 1
buses:
  station:
    port: $bus
    baud: 115200
    address: X
    timers: {ta: 500ms, ts: 5s}
    answer_timeout: 2s
$bus_keys
iec104:
  listen: 127.0.0.1:$port
"""


class GatewayProcess:
    """Its log goes to a file beside the sheet. Leaving the `with` block checks that it ends cleanly."""

    def __init__(self, sheet, *arguments, env=None):
        self.sheet = Path(sheet)
        self.process = None
        self._command = [sys.executable, "-m", "converter", "run", str(sheet), *map(str, arguments)]
        self._env = env
        self._log = self.sheet.with_suffix(".log")

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        if self.process.poll() is None:
            code = self.stop()
            assert failure or code == 0, self.log
        if failure:
            print(self.log)
        else:
            assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return self._log.read_text()

    def start(self, wait="Listening for IEC 104"):
        """A restart begins a new log."""
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._env)
        try:
            self.wait_for_log(wait if "iec104" in self.sheet.read_text() else "starts")
        except AssertionError:
            self.kill()
            raise
        return self

    def wait_for_log(self, text, count=1):
        with contextlib.suppress(AssertionError):
            wait_for(lambda: self.log.count(text) >= count or self.process.poll() is not None)
        assert self.log.count(text) >= count, self.log

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        try:
            return self.process.wait(20)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def children(self):
        """The ids of its bus processes."""
        pid = self.process.pid
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


class Site:
    """A sheet in `directory`, its simulated `station` and its `gateway`, listening on `port`.

    `text` follows HEAD unless it starts with `version`. In it `$bus`, `$port` and any keyword are filled in.
    """

    def __init__(self, directory, text, *arguments, bus_keys="", paced=False, **values):
        self.port = free_port()
        self.path = Path(directory) / "station.yaml"
        text = textwrap.dedent(text).lstrip("\n")
        values |= {"bus": Path(directory) / "bus", "port": self.port}
        values["bus_keys"] = textwrap.indent(textwrap.dedent(bus_keys), "    ")
        template = Template(text if text.startswith("version") else HEAD + text)
        self.path.write_text(template.safe_substitute(values))
        self.station = SimulatedStation(load_sheet(self.path), Options(paced=paced))
        self.gateway = GatewayProcess(self.path, *arguments)
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.station)
            stack.enter_context(self.gateway)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        return self._stack.__exit__(*failure)

    def centre(self, **options):
        """A started raw client, closed with the site."""
        return self._stack.enter_context(Centre(self.port, **options)).start()


class Centre(Raw104):
    """Keeps each object that it has received, in `seen`."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.seen = []
        self._looked_at = 0

    def receive(self):
        asdu = super().receive()
        self.seen += objects(asdu)
        return asdu

    def expect(self, **fields):
        """The next object with these fields, such as `ioa=5, quality=0`."""
        while True:
            while self._looked_at == len(self.seen):
                self.receive()
            found = self.seen[self._looked_at]
            self._looked_at += 1
            if all(getattr(found, name) == value for name, value in fields.items()):
                return found
