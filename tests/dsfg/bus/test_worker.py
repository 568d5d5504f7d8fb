"""The link process's loop, run in the test's own process."""

import socket

from converter.dsfg.bus import worker
from converter.dsfg.bus.messages import LinkSettings, Start, Unpacker, pack
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, Outgoing
from converter.lines.settings import LineSettings
from tests.support.wire import wire


def test_a_telegram_that_comes_just_before_the_port_opens_is_reported_before_its_instance_is_replaced():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        settings = LinkSettings(LineSettings("/dev/missing"), "X", Timing.at(9600))
        link = worker._Worker(worker._Gateway(theirs), Start(settings, False, True))
        ours.sendall(pack(Outgoing(1, "A", wire("|255|1|1|1|X|A|J|M|1|aaa~"))))
        link._idle(1)
        assert Delivered(1, Delivery.NOT_SENT) in Unpacker().feed(ours.recv(65536))
