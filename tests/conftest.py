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
