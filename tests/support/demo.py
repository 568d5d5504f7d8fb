"""`dsfg-converter demo` as a process."""

import contextlib
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

from tests.support.peers import ROOT
from tests.support.waiting import free_port, wait_for

FROM_CHECKOUT = (sys.executable, "-m", "converter")


@contextlib.contextmanager
def running_demo(directory, program=FROM_CHECKOUT, cwd=ROOT, **environment):
    """Waits for good values. It must end cleanly at Ctrl-C, with an empty log and no files left."""
    port, output, log, scratch = free_port(), directory / "output", directory / "log", directory / "scratch"
    scratch.mkdir()
    with output.open("w") as stdout, log.open("w") as stderr:
        process = subprocess.Popen(
            [*program, "demo", "--port", str(port)],
            stdout=stdout,
            stderr=stderr,
            cwd=cwd,
            env=os.environ | {"TMPDIR": str(scratch)} | environment,
            process_group=0,
        )
    demo = SimpleNamespace(port=port, lines=lambda: output.read_text("utf-8").splitlines())
    try:
        wait_for(lambda: process.poll() is not None or len(points(demo)) == 35, 60)
        assert process.poll() is None, log.read_text()
        yield demo
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(30), log.read_text(), list(scratch.iterdir())) == (0, "", [])
    finally:
        process.kill()
        process.wait()


def points(demo):
    """By address: the lines that were shown."""
    found = {}
    for line in demo.lines():
        if line.startswith("1/"):
            found.setdefault(line.split()[0], []).append(line)
    return found


def hint(demo, name):
    return next(line.partition(": ")[2] for line in demo.lines() if line.startswith(f"{name}: "))
