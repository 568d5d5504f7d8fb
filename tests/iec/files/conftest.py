import pytest

from tests.iec.files.bench import Hand, Keeper
from tests.iec.station import build_station


@pytest.fixture
def outstation(tmp_path, clock):
    station = build_station(tmp_path, clock)
    yield station.outstation
    station.close()


@pytest.fixture
def keeper(outstation, clock):
    return Keeper(outstation, clock)


@pytest.fixture
def hand(outstation, keeper):
    return Hand(outstation)
