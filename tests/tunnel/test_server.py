"""The tunnel between a real outstation and a real exchange, whose transport the test plays."""

import pytest

from converter.dsfg.exchange import Exchange
from converter.dsfg.telegram import make_read
from converter.dsfg.transport import Delivered, Delivery, LinkState, Presence, Received
from converter.sheet import settings
from converter.tunnel.server import MAX_OPEN_REQUESTS, Tunnel
from tests.iec.files.bench import Hand
from tests.support.asked_device import telegram

READ = telegram("|255|7|1|1|C|A|J|M|1|bdde")
WRITE = telegram("|255|7|1|1|C|E|J|M|3|add|0815^ade^bckba|1.5")
WRITABLE = {"ioa": 210}


class Bus:
    """Device A has its tunnel at 200 and 201. B has its at 210 and allows writes."""

    def __init__(self, outstation, clock):
        self.sent, self.withdrawn = [], []
        self.exchange = Exchange("bus", clock, 10, 25, first_reference=500)
        self.exchange.transport = self
        tunnels = {"A": settings.Tunnel(ioa=200, attention_ioa=201), "C": None}
        tunnels["B"] = settings.Tunnel(ioa=210, allow_writes=True)
        self.tunnel = Tunnel(outstation, clock, self.routes(**tunnels))
        for news in (LinkState(True, "X"), Presence("A", True), Presence("B", True)):
            self.exchange.handle(news)

    def routes(self, **tunnels):
        devices = [settings.Device(name=a, address=a, bus="bus", tunnel=one) for a, one in tunnels.items()]
        return [(device, self.exchange) for device in devices]

    def send(self, outgoing):
        self.sent.append(outgoing)

    def withdraw(self, ticket):
        self.withdrawn.append(ticket)

    def report(self, delivery=Delivery.SENT):
        self.exchange.handle(Delivered(self.sent[-1].ticket, delivery))

    def answer(self, text):
        self.report()
        self.exchange.handle(Received("X", telegram(text)))


@pytest.fixture
def bus(outstation, clock):
    return Bus(outstation, clock)


@pytest.fixture
def hand(outstation, bus):
    return Hand(outstation)


@pytest.fixture
def audit(caplog):
    caplog.set_level("INFO", "converter.audit")
    return caplog


def waiting(hand, **where):
    hand.collect()
    return list(iter(lambda: hand.fetch(**where), None))


@pytest.mark.parametrize("kind", ["R", "U"])
def test_a_request_gets_our_address_and_its_answer_the_centres_tid_and_no_other_change(hand, bus, kind):
    hand.upload(READ)
    assert [(o.destination, o.telegram) for o in bus.sent] == [("A", telegram("|255|500|1|1|X|A|J|M|1|bdde"))]
    rest = f"|1|1|A|{kind}|N|M|01|U|bdde|017.50|2D2DCB53||0|8f4|"
    bus.answer("|767|500" + rest)
    assert waiting(hand) == [telegram("|767|7" + rest)]


def test_two_centres_with_one_tid_each_get_their_own_answer(hand, bus, outstation):
    other = Hand(outstation, "other")
    hand.upload(READ)
    other.upload(READ)
    bus.answer("|255|500|1|1|A|R|N|M|1|bdde|1")
    assert other.collect() == []
    bus.answer("|255|501|1|1|A|R|N|M|1|bdde|2")
    assert waiting(other) == [telegram("|255|7|1|1|A|R|N|M|1|bdde|2")]
    assert waiting(hand) == [telegram("|255|7|1|1|A|R|N|M|1|bdde|1")]


def test_a_request_that_wants_no_answer_yields_no_file(hand, bus, clock):
    hand.upload(telegram("|255|7|1|1|C|E|N|M|1|bckba|1.5"), **WRITABLE)
    bus.report()
    clock.advance(100)
    assert (len(bus.sent), hand.collect(), waiting(hand, **WRITABLE)) == (1, [], [])


@pytest.mark.parametrize(
    "rubbish",
    [b"hello", READ[:-1], b"\x02" + READ + b"\x03", READ + READ, READ[:-1] + b"^aaa" * 2030 + b"\x1c"],
    ids=["text", "no FS", "framed", "two", "more than 32 blocks"],
)
def test_a_file_that_is_no_telegram_is_refused_and_the_next_one_works(hand, bus, rubbish):
    assert hand.upload(rubbish) == [hand.asdu(124, "01 02")]
    assert bus.sent == []
    assert hand.upload(READ) == [hand.asdu(124, "01 01")]
    assert len(bus.sent) == 1


@pytest.mark.parametrize("fault", ["silent", "failed", "unreachable"])
def test_a_silent_or_failed_device_yields_a_refusal_and_the_next_request_works(hand, bus, clock, fault):
    bus.exchange.handle(Presence("A", fault != "failed"))
    hand.upload(READ)
    if fault != "failed":
        bus.report(Delivery.SENT if fault == "silent" else Delivery.NOT_SENT)
    clock.advance(10)
    assert waiting(hand) == [telegram("|255|7|1|1|A|R|N|A|1|#")]
    bus.exchange.handle(Presence("A", True))
    hand.upload(READ)
    bus.answer(f"|255|{499 + len(bus.sent)}|1|1|A|R|N|M|1|bdde|1")
    assert waiting(hand) == [telegram("|255|7|1|1|A|R|N|M|1|bdde|1")]


@pytest.mark.parametrize("header", ["E|J|M", "E|N|M", "D|N|T", "Z|N|M", "R|N|M"])
def test_all_but_reads_and_tests_are_refused_behind_the_acknowledgement(hand, bus, audit, header):
    replies = hand.upload(telegram(f"|255|7|1|1|C|{header}|1|bckba|1.5"))
    assert [reply[0] for reply in replies] == [124, 126]
    assert (bus.sent, waiting(hand)) == ([], [telegram("|255|7|1|1|A|R|N|A|1|!")])
    assert "refused, writes are not allowed" in audit.text


def test_a_test_telegram_needs_no_permission(hand, bus):
    hand.upload(telegram("|255|7|1|1|C|T|J|T|1|ping"))
    bus.answer("|255|500|1|1|A|T|N|T|1|ping")
    assert waiting(hand) == [telegram("|255|7|1|1|A|T|N|T|1|ping")]


def test_an_allowed_write_goes_out_once_and_is_audited_without_its_code(hand, bus, audit, clock):
    hand.upload(WRITE, **WRITABLE)
    bus.answer("|255|500|1|1|B|R|N|M|3|add^ade^bckba|1.5")
    clock.advance(100)
    assert [o.telegram for o in bus.sent] == [telegram("|255|500|1|1|X|E|J|M|3|add|0815^ade^bckba|1.5")]
    assert waiting(hand, **WRITABLE) == [telegram("|255|7|1|1|B|R|N|M|3|add^ade^bckba|1.5")]
    assert "centre of main (main): telegram to bus/B" in audit.text
    assert "bckba=1.5" in audit.text
    assert "0815" not in audit.text


@pytest.mark.parametrize(("read_only", "flags"), [(True, 0), (False, 0x80)], ids=["read only", "test bit"])
def test_a_read_only_peer_and_the_test_bit_never_write_but_may_read(outstation, bus, read_only, flags):
    hand = Hand(outstation, read_only=read_only)
    hand.flags = flags
    hand.upload(WRITE, **WRITABLE)
    assert (bus.sent, waiting(hand, **WRITABLE)) == ([], [telegram("|255|7|1|1|B|R|N|A|1|!")])
    hand.upload(READ, **WRITABLE)
    assert len(bus.sent) == 1


def test_writes_not_yet_on_the_bus_are_withdrawn_when_their_peer_goes(hand, bus, outstation, clock):
    hand.upload(WRITE, **WRITABLE)
    hand.upload(WRITE, **WRITABLE)
    Hand(outstation, "other").upload(WRITE.replace(b"1.5", b"2.5"), **WRITABLE)
    hand.connect()
    assert bus.withdrawn == [bus.sent[0].ticket]
    bus.report(Delivery.NOT_SENT)
    clock.advance()
    assert [outgoing.telegram[-4:-1] for outgoing in bus.sent] == [b"1.5", b"2.5"]
    assert waiting(hand, **WRITABLE) == [telegram("|255|7|1|1|B|R|N|A|1|#")] * 2


def test_a_read_outlasts_its_connection(hand, bus):
    hand.upload(READ)
    hand.session.close()
    bus.answer("|255|500|1|1|A|R|N|M|1|bdde|1")
    hand.connect()
    assert (bus.withdrawn, waiting(hand)) == ([], [telegram("|255|7|1|1|A|R|N|M|1|bdde|1")])


def test_open_requests_are_bounded_for_each_channel_also_across_connections(hand, bus, outstation):
    for _ in range(MAX_OPEN_REQUESTS):
        assert hand.upload(READ) == [hand.asdu(124, "01 01")]
    hand.connect()
    assert hand.upload(READ) == [hand.asdu(124, "01 02")]
    assert Hand(outstation, "other").upload(READ) == [hand.asdu(124, "01 01")]
    bus.answer("|255|500|1|1|A|R|N|M|1|bdde|1")
    hand.collect()
    assert hand.upload(READ) == [hand.asdu(124, "01 01")]


def test_a_cyclic_read_waits_behind_one_tunnelled_request_at_most(hand, bus):
    for _ in range(5):
        hand.upload(READ)
    bus.exchange.request("A", make_read(["bba"]).encode(), lambda result: None)
    bus.answer("|255|500|1|1|A|R|N|M|1|bdde|1")
    assert bus.sent[-1].telegram == telegram("|255|501|1|1|X|A|J|M|1|bba")


def test_each_attention_telegram_of_the_device_is_offered_to_every_channel(hand, bus, outstation):
    away = Hand(outstation, "away", read_only=True)
    away.session.close()
    texts = ["|12543|3|1|1|A|L|N|M|0|260921|141320S", "|12543|4|1|1|A|P|N|M|0|260921|141321S"]
    for text in (*texts, "|12543|9|1|1|B|L|N|M|0|260921|141320S"):
        bus.exchange.handle(Received("@", telegram(text)))
    away.connect()
    for centre in (hand, away):
        assert waiting(centre, ioa=201) == list(map(telegram, texts))
        assert waiting(centre) == []


def test_a_station_without_a_tunnel_does_not_know_the_file_types(outstation, clock):
    Tunnel(outstation, clock, [(settings.Device(name="A", address="A", bus="bus"), None)])
    assert Hand(outstation).offer(5)[0][2] == 0x40 | 44


@pytest.mark.parametrize(("letter", "files"), [("A", 2), ("B", 0)])
def test_an_address_keeps_its_requests_and_files_only_while_it_leads_to_the_same_station(
    hand, bus, letter, files
):
    for _ in range(2):
        hand.upload(READ)
    bus.answer("|255|500|1|1|A|R|N|M|1|bdde|42")
    bus.tunnel.change(bus.routes(**{letter: settings.Tunnel(ioa=200)}))
    bus.answer("|255|501|1|1|A|R|N|M|1|bdde|43")
    assert len(waiting(hand)) == files
    assert bus.exchange.observers == []


def test_a_write_is_withdrawn_when_the_sheet_stops_allowing_it(hand, bus):
    hand.upload(WRITE, **WRITABLE)
    bus.tunnel.change(bus.routes(B=settings.Tunnel(ioa=210)))
    assert bus.withdrawn == [bus.sent[0].ticket]
    hand.upload(WRITE, **WRITABLE)
    assert len(bus.sent) == 1


def test_the_last_tunnel_can_go_and_the_first_come(hand, bus):
    bus.tunnel.change([])
    hand.session.receive(bytes.fromhex("7a 01 0d 00 01 00 c8 00 00 01 00 00 01"))
    assert hand.session.take()[2] == 0x6C
    bus.tunnel.change(bus.routes(A=settings.Tunnel(ioa=200)))
    hand.upload(READ)
    assert len(bus.sent) == 1
