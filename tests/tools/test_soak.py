"""The real gateway in a brief soak: as it is, and with faults planted in it."""

import pytest

from tools.soak.checks.evidence import Evidence
from tools.soak.run import run_soak
from tools.soak.verdict import judge, summarise

# It shows test gas, drops one event in twenty, and sends each write twice.
FAULTY_GATEWAY = """
import itertools
from converter.dsfg.exchange import Exchange
from converter.iec.store.store import EventStore
from converter.mapping.revision import NO_HOLD, Revision
from tools.soak.launcher import main

def add(self, point, *event, real=EventStore.add, numbers=itertools.count()):
    if point.common_address != 1 or next(numbers) % 20:
        real(self, point, *event)

def request(self, destination, raw, done, on_sent=None, real=Exchange.request):
    if b"\\x1fE\\x1fJ" in raw:
        real(self, destination, raw, lambda result: None)
    return real(self, destination, raw, done, on_sent)

Revision.judge = lambda self, *reading: NO_HOLD
EventStore.add = add
Exchange.request = request
main()
"""


@pytest.mark.timeout(240)
def test_a_brief_soak_passes(tmp_path):
    evidence = Evidence(run_soak(tmp_path, seed=1, duration=36))
    findings = judge(evidence)
    assert not findings, summarise(evidence, findings)


@pytest.mark.timeout(240)
def test_faults_planted_in_the_running_gateway_are_found(tmp_path):
    evidence = Evidence(run_soak(tmp_path, seed=1, duration=5, launcher=("-c", FAULTY_GATEWAY)))
    findings = judge(evidence)
    assert {"test gas", "lost event", "write ran twice"} <= {finding.rule for finding in findings}, summarise(
        evidence, findings
    )
