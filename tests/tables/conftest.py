from functools import partial

import pytest

from tests.tables.helpers import run_import


@pytest.fixture
def load(tmp_path):
    return partial(run_import, tmp_path)
