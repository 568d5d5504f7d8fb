import pytest

from tests.control.station import await_good, still_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One gateway for a whole file, so each test leaves it as it found it."""
    with still_site(tmp_path_factory.mktemp("site")) as site:
        await_good(site)
        yield site
