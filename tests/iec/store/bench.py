import resource
import shutil
import struct
from contextlib import contextmanager
from datetime import UTC

from converter.iec.settings import Widths
from converter.iec.store.store import EventStore
from tests.support.clock import VirtualClock
from tests.support.outstation import POINTS, PRESSURE


class Bench:
    """A store with one queue, whose events are told apart by a number."""

    def __init__(self, directory, size=100_000, name="main", zone=UTC, points=POINTS):
        self.clock = VirtualClock()
        self.store = EventStore(directory, self.clock)
        self.store.keep_points(points)
        self.queue = self.store.open_queue(name, size, zone)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()

    def add(self, numbers, point=PRESSURE):
        for number in numbers:
            self.store.add(point, struct.pack("<iB", number, 0), 1767225600.0, True)
        self.clock.advance()

    def take(self):
        asdu = self.queue.take(Widths(), 249)
        return [struct.unpack_from("<i", element)[0] for _, element in asdu.objects(Widths())] if asdu else []

    def drain(self):
        numbers = []
        while taken := self.take():
            numbers += taken
            self.queue.acknowledge()
        return numbers


def files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def after_kill(directory, **options):
    """A store on the files as they are now."""
    copy = directory.with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    return Bench(shutil.copytree(directory, copy), **options)


@contextmanager
def full_disk():
    """Every write to a file fails, in the kernel."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
