"""The 101 link and the real outstation on the virtual clock, with the test at the far end of the line."""

from converter.iec.link101.frames import max_asdu
from converter.iec.link101.link import Link
from converter.iec.points import Quality
from converter.iec.settings import Iec101Settings
from converter.lines.settings import LineSettings
from tests.support.master101 import frame, unframe
from tests.support.outstation import TEMPERATURE, build_station

LINE = LineSettings("line", 9600, "8E1")

INTERROGATE = "64 01 06 00 01 00 00 00 00 14"
SET_7 = "31 01 06 00 01 00 15 00 00 07 00 00"
SELECT = "32 01 06 00 01 00 17 00 00 00 00 80 3f 80"
EXECUTE = "32 01 06 00 01 00 17 00 00 00 00 80 3f 00"
SET_CODE = "31 01 06 00 01 00 18 00 00 39 30 00"


def temperatures(asdus):
    """The values of the scaled events among ASDUs with the default widths."""
    return [
        int.from_bytes(asdu[at : at + 2], "little")
        for asdu in asdus
        if asdu[:1] == b"\x23"
        for at in range(9, len(asdu), 13)
    ]


class Bench:
    def __init__(self, directory, clock, line=LINE, tap=None, station=None, announce=False, **settings):
        self.clock = clock
        self.settings = settings = Iec101Settings(line, **settings)
        self.station = build_station(directory, clock, **(station or {}))
        self.backend = self.station.backend
        self.channel = self.station.outstation.add_channel(
            "iec101",
            settings.widths,
            max_asdu(settings.link_address_size, settings.max_frame_length),
            settings.read_only,
        )
        if not announce:
            self.channel.announcements.clear()
        self._written = []
        self.write = self._written.append  # replace it to hear the link's bytes at once
        self.link = Link(settings, self.channel, lambda data: self.write(data), tap)
        self.link.opened()

    def wait(self, seconds=0.0):
        """What the link has sent since the last look, as hex."""
        self.clock.advance(seconds)
        text = b"".join(self._written).hex(" ")
        self._written.clear()
        return text

    def say(self, text):
        self.link.received(bytes.fromhex(text))
        return self.wait()

    def tell(self, control, asdu=""):
        return self.say(frame(control, bytes.fromhex(asdu)).hex())

    def ask(self, control, asdu=""):
        """The reply's control field and ASDU."""
        return unframe(bytes.fromhex(self.tell(control, asdu)))

    def report(self, *values):
        for value in values:
            self.station.outstation.report(TEMPERATURE, value, Quality.GOOD)
        self.clock.advance()

    @property
    def depth(self):
        return self.channel.queue.depth
