import pytest

from tests.iec.station import build_station


@pytest.fixture
def station(tmp_path, clock):
    station = build_station(tmp_path, clock)
    yield station
    station.close()
