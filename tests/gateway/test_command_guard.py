from types import SimpleNamespace

from converter.gateway.command_guard import AFTERMATH, CommandGuard
from converter.sheet.loader import check_text
from tests.support.clock import VirtualClock

SHEET = """
version: 1
buses: {station: {port: /dev/ttyUSB0, address: X}}
iec104: {listen: "127.0.0.1:2404"}
devices: [{name: Run, address: A, common_address: 1, setpoints: [{element: bckba, ioa: 5}]}]
"""


def test_the_wait_for_a_late_command_outlasts_the_next_test_and_then_ends_by_itself():
    clock, setpoints = VirtualClock(), SimpleNamespace(under_test={})
    guard = CommandGuard(check_text(SHEET).require(), setpoints, clock)
    for awaits_command in (True, False):
        guard.begin("tech", print)
        guard.end("tech", awaits_command)
    clock.advance(AFTERMATH - 1)
    assert list(setpoints.under_test) == [(1, 5)] and guard.describe().endswith("for another 1 s")
    clock.advance(1)
    assert not setpoints.under_test and not guard.describe()


def test_the_end_of_that_wait_does_not_end_a_running_test():
    clock, setpoints = VirtualClock(), SimpleNamespace(under_test={})
    guard = CommandGuard(check_text(SHEET).require(), setpoints, clock)
    guard.end("tech", awaits_command=True)
    guard.begin("tech", print)
    clock.advance(AFTERMATH)
    assert list(setpoints.under_test) == [(1, 5)]
