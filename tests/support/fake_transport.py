"""The far side of an Exchange, played by the test."""

from converter.dsfg.exchange import Exchange
from converter.dsfg.transport import Delivered, Delivery, LinkState, Presence, Received
from converter.sources.dsfg_buses import DsfgBus
from tests.support.wire import spelled, wire


class FakeBus(DsfgBus):
    async def run(self):
        raise NotImplementedError("the test carries the telegrams")


class FakeTransport:
    def __init__(self, clock, name="station", answer_timeout=10.0):
        self.clock = clock
        self.exchange = Exchange(name, clock, answer_timeout, 25.0)
        self.exchange.transport = self
        self.queued = []
        self.sent = []  # (destination, spelled telegram) of what went on the bus
        self.on_send = None

    def opened(self, settings):
        return FakeBus(settings, self.exchange, self.clock)

    def send(self, outgoing):
        self.queued.append(outgoing)
        if outgoing.deadline is not None:
            self.clock.call_at(outgoing.deadline, lambda: self.withdraw(outgoing.ticket))
        if self.on_send:
            self.clock.call_soon(self.on_send)

    def withdraw(self, ticket):
        for outgoing in [outgoing for outgoing in self.queued if outgoing.ticket == ticket]:
            self.queued.remove(outgoing)
            self.clock.call_soon(lambda: self.exchange.handle(Delivered(ticket, Delivery.NOT_SENT)))

    def polled(self, *stations):
        self.exchange.handle(LinkState(True, "X"))
        for station in stations:
            self.exchange.handle(Presence(station, True))

    def fail(self, station):
        self.exchange.handle(Presence(station, False))
        self.clock.advance()

    def deliver(self, delivery=Delivery.SENT):
        """Put the oldest waiting telegram on the bus, and return it spelled out."""
        outgoing = self.queued.pop(0)
        self.sent.append((outgoing.destination, spelled(outgoing.telegram)))
        self.exchange.handle(Delivered(outgoing.ticket, delivery))
        return self.sent[-1][1]

    def hear(self, text, destination="X"):
        self.exchange.handle(Received(destination, wire(text)))
