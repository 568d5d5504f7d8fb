"""A recorder's answers, through the archive points to the control centre."""

import tempfile
from pathlib import Path

from tests.mapping.archives.recorder import HOUR, Recorder, Rig
from tests.support.clock import VirtualClock
from tools.fuzz.harness import Harness

_POINTS = """
totals: [{element: caafd, ioa: 300, archive: true, value: difference, catch_up: 3h}]
measurements: [{element: caahd, ioa: 301, archive: true}]
events: [{element: cbaad, ioa: 400, archive: true}]
"""
_CHARACTERS = "0123456789ABCDEF+-. |^acdfh"
_HEADER = len("R|N|M|")


def _follow(data: bytes) -> None:
    """Each three octets are one step: how many hours pass, and where and how the next answers are garbled."""
    clock, recorder = VirtualClock(), Recorder()
    answer, hour = recorder.answer, clock.wall() - 1000 * HOUR

    def garbled(form: str, asked: list[str]) -> str:
        text = answer(form, asked)
        at = text.index("|", _HEADER) + 1 + place
        return text[:at] + _CHARACTERS[sign % len(_CHARACTERS)] + text[at + 1 :] if sign else text

    recorder.answer = garbled
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(clock, Path(folder), recorder, _POINTS)
        try:
            for hours, place, sign in zip(*[iter(data)] * 3, strict=False):  # noqa: B007
                for _ in range(hours % 8):
                    recorder.hour(hour := hour + HOUR)
                    recorder.event(hour, hours)
                rig.attention()
                rig.run(1 + hours // 8)
        finally:
            rig.stop()


ARCHIVES = Harness(_follow, [bytes([3, 0, 0, 7, 0, 0, 2, 9, 3, 1, 30, 22])], 30)
