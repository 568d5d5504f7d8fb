from datetime import UTC, datetime

import pytest

from tests.mapping.archives.recorder import HOUR, Recorder, Rig

POINTS = """
totals:
  - {element: caafd, ioa: 300, archive: true, value: difference}
measurements:
  - {element: caahd, ioa: 301, archive: true}
events:
  - {element: cbaad, ioa: 400, archive: true}
"""


class Site:
    """A recorder with five hours in it, whose clock is the test's."""

    def __init__(self, clock, directory):
        self.clock, self.directory, self.rig = clock, directory, None
        self.begin(datetime(2026, 6, 1, 7, tzinfo=UTC))

    def begin(self, moment):
        self.recorder, self.hour = Recorder(), moment.timestamp()
        self.hours(5)

    def hours(self, count, **entry):
        """The wall clock leaps, as it does for a gateway that is off."""
        for _ in range(count):
            self.hour += HOUR
            self.recorder.hour(self.hour, **entry)
        self.clock.wall_offset = self.hour + 5 - self.clock.now

    def start(self, keys=POINTS, **options):
        if self.rig is not None:
            self.rig.stop()
        self.rig = Rig(self.clock, self.directory, self.recorder, keys, **options)
        return self.rig

    def totals(self, seconds=5, name="grid"):
        return [(one.value, one.quality) for one in self.rig.run(seconds, name) if one.ioa == 300]


@pytest.fixture
def site(clock, tmp_path):
    site = Site(clock, tmp_path)
    yield site
    if site.rig is not None:
        site.rig.stop()


@pytest.fixture
def running(site):
    """The first start is over."""
    site.start().run()
    site.rig.requests.clear()
    return site
