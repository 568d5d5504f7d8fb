"""Shorter pauses for tests on real sockets. Those on a clock of numbers check the true ones."""

import pytest

from converter.meters import late_answers, sign_on
from converter.sim.meters import line as simulated


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    for module in (sign_on, late_answers, simulated):
        monkeypatch.setattr(module, "REACTION", sign_on.QUICK_REACTION)
    monkeypatch.setattr(sign_on, "WAKE_UP", 1.5)
    monkeypatch.setattr(sign_on, "AFTER_WAKE_UP", 0.05)
