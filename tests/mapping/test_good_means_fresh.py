"""Whatever happens, no stale or false value is sent as good, and all comes right again."""

import logging
import os

import pytest

from converter.mapping import freezes
from converter.mapping.outputs import Output
from converter.mapping.revision import NO_HOLD, Revision
from tests.mapping import oracle
from tests.mapping.world import World

SEEDS = int(os.environ.get("FRESHNESS_SEEDS", "4"))
STEPS = 100


@pytest.fixture(autouse=True)
def quiet():
    logging.disable(logging.WARNING)
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_oracle_finds_nothing(tmp_path, seed):
    world = World(tmp_path, seed)
    assert world.play(STEPS) == {}
    assert all(world.oracle.good[ioa] for ioa in (*oracle.FOLLOWED, oracle.DIFFERENCE))


def test_the_oracle_finds_planted_faults(tmp_path, monkeypatch):
    monkeypatch.setattr(Output, "expire", lambda self: setattr(self, "expires", float("inf")))
    monkeypatch.setattr(Output, "mark", lambda self, flag, reason: None)
    monkeypatch.setattr(Revision, "judge", lambda self, *reading: NO_HOLD)
    monkeypatch.setattr(freezes, "_doubt", lambda *freeze: "")
    assert {"stale value", "test gas", "false difference"} <= World(tmp_path, 0).play(STEPS).keys()
