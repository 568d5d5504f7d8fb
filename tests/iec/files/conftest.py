import pytest

from tests.iec.files.bench import Hand, Keeper


@pytest.fixture
def keeper(outstation, clock):
    return Keeper(outstation, clock)


@pytest.fixture
def hand(outstation, keeper):
    return Hand(outstation)
