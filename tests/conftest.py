import logging

import pytest
from hypothesis import HealthCheck, settings

from tests.support.clock import VirtualClock
from tests.support.outstation import build_station

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _restore_logging():
    """A gateway that runs inside a test raises the levels of loggers, which later tests must not inherit."""

    def loggers():
        named = logging.root.manager.loggerDict.items()
        return [
            one for name, one in named if name.startswith("converter") and isinstance(one, logging.Logger)
        ]

    levels = {logger: logger.level for logger in loggers()}
    yield
    for logger in loggers():
        if logger.level != (level := levels.get(logger, logging.NOTSET)):
            logger.setLevel(level)


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def station(tmp_path, clock):
    station = build_station(tmp_path, clock)
    yield station
    station.close()


@pytest.fixture
def outstation(station):
    return station.outstation
