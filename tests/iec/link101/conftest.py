import pytest

from tests.iec.link101.bench import Bench


@pytest.fixture
def make_bench(tmp_path, clock):
    """Keywords are Iec101Settings."""
    benches = []

    def make(**settings):
        benches.append(Bench(tmp_path / str(len(benches)), clock, **settings))
        return benches[-1]

    yield make
    for bench in benches:
        bench.link.closed("the test is over")
        bench.station.close()
