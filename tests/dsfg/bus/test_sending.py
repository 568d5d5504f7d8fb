import pytest

from converter.dsfg.bus.sender import MAX_QUEUED_PER_STATION
from converter.dsfg.transport import Delivered, Delivery, Outgoing
from tests.support.wire import ENQ, EOT, ETB, GOOD, NAK, READY, block, wire

READ = "|255|1|1|1|X|A|J|M|2|bdde^bdfe~"
WRITE = "|255|2|1|1|X|E|J|M|1|bckba|1.5~"
CHARACTER, TA = 10 / 9600, 0.0208
SENT, NOT_SENT, UNKNOWN = Delivery


def send(bus, text=READ, ticket=1, destination="A", deadline=None):
    bus.station.send(Outgoing(ticket, destination, wire(text), deadline))


def call(bus):
    """One poll, up to our call."""
    assert bus.poll() == b"x" + READY
    return bus.wait()


def test_with_nothing_to_send_a_poll_is_declined(bus):
    assert bus.poll() == b"x\x15"


def test_cross_traffic_byte_for_byte(bus):
    send(bus)
    assert bus.say(b"\x04x\x05") == b"x\x100"
    assert bus.wait() == b"A\x05"
    assert bus.now == pytest.approx(3 * CHARACTER + TA / 4)
    assert (
        bus.say(b"A\x100")
        == b"\x02\x1f255\x1f1\x1f1\x1f1\x1fX\x1fA\x1fJ\x1fM\x1f2\x1fbdde\x1dbdfe\x1c\x03\x2f"
    )
    assert bus.say(b"\x101") == b"\x04"
    assert bus.news() == [Delivered(1, SENT)]
    assert bus.poll() == b"x" + NAK


def test_a_block_is_repeated_twice_at_most(bus):
    send(bus)
    call(bus)
    assert [bus.say(reply) for reply in (b"A" + READY, NAK, NAK, NAK)] == [block(READ)] * 3 + [EOT]
    assert bus.news() == [Delivered(1, NOT_SENT)]


def test_a_missing_reply_is_asked_for_three_times_from_the_end_of_the_block(bus):
    send(bus)
    call(bus)
    start, size = bus.now, len(bus.say(b"A" + READY))
    assert bus.wait() == ENQ
    assert size * CHARACTER + TA <= bus.now - start < (size + 4) * CHARACTER + TA
    assert [bus.wait(), bus.wait(), bus.wait()] == [ENQ, ENQ, EOT]
    assert bus.news() == [Delivered(1, UNKNOWN)]
    assert bus.poll() == b"x" + NAK


def test_a_repeated_acknowledgement_ends_the_turn_without_a_second_block(bus):
    send(bus)
    call(bus)
    bus.say(b"A" + READY)
    assert bus.wait() == ENQ
    assert bus.say(GOOD) == EOT
    assert bus.news() == [Delivered(1, SENT)]


def test_eot_in_place_of_the_acknowledgement_gives_up(bus):
    send(bus)
    call(bus)
    bus.say(b"A" + READY)
    assert bus.say(EOT) == b""
    assert bus.news() == [Delivered(1, UNKNOWN)]
    assert bus.poll() == b"x" + NAK


@pytest.mark.parametrize("reply", [b"A" + NAK, b"", b"B" + READY])
def test_a_busy_or_silent_station_is_tried_again_behind_the_others(bus, reply):
    send(bus)
    send(bus, ticket=2, destination="B")
    assert call(bus) == b"A" + ENQ
    assert (bus.say(reply) or bus.wait()) == EOT
    assert call(bus) == b"B" + ENQ
    assert call(bus) == b"A" + ENQ


def test_a_read_is_given_up_ts_after_its_first_attempt(bus):
    send(bus)
    for bus.now in (20.0, 30.0, 44.9):
        assert call(bus) == b"A" + ENQ
        bus.say(b"A" + NAK)
    assert bus.news() == []
    bus.wait(0.1)
    assert bus.news() == [Delivered(1, NOT_SENT)]


def test_eot_during_the_pause_keeps_us_from_calling(bus):
    send(bus)
    assert bus.poll() == b"x" + READY
    bus.say(EOT)
    assert bus.wait(1) == b""


def test_a_long_telegram_goes_out_one_block_for_each_poll(bus):
    send(bus, "|255|1|1|1|X|D|N|T|1|" + "z" * 300 + "~")
    call(bus)
    assert bus.say(b"A" + READY) == block("|255|1|2|1|X|D|N|T|1|" + "z" * 235, ETB)
    assert (bus.say(GOOD), bus.news()) == (EOT, [])
    call(bus)
    assert bus.say(b"A" + READY) == block("|15|1|2|2|X|" + "z" * 65 + "~")
    assert (bus.say(GOOD), bus.news()) == (EOT, [Delivered(1, SENT)])


def test_a_broadcast_awaits_no_reply(bus):
    attention = "|12543|1|1|1|X|M|N|M|0|261220|120000~"
    send(bus, attention, destination="@")
    assert call(bus) == b"@" + ENQ + block(attention) + EOT
    assert bus.news() == [Delivered(1, SENT)]


def test_a_write_goes_ahead_of_waiting_reads(bus):
    send(bus)
    send(bus, WRITE, 2, "B", deadline=10)
    assert call(bus) == b"B" + ENQ


def test_a_write_does_not_start_when_it_would_end_after_its_deadline(bus):
    send(bus, WRITE, deadline=0.1)
    call(bus)
    bus.now = 0.09
    assert bus.say(b"A" + READY) == EOT
    assert bus.news() == [Delivered(1, NOT_SENT)]


def test_a_write_expires_without_a_poll(bus):
    send(bus, WRITE, deadline=2)
    bus.wait(2)
    assert bus.news() == [Delivered(1, NOT_SENT)]


def test_what_is_withdrawn_never_goes_out_even_in_mid_turn(bus):
    send(bus, WRITE, 1, deadline=10)
    send(bus, WRITE, 2, "B", deadline=10)
    call(bus)
    bus.station.withdraw(2)
    bus.station.withdraw(1)
    assert bus.say(b"A" + READY) == EOT
    assert bus.news() == [Delivered(2, NOT_SENT), Delivered(1, NOT_SENT)]
    assert bus.poll() == b"x" + NAK


def test_a_full_queue_refuses_at_once(bus):
    for ticket in range(MAX_QUEUED_PER_STATION + 1):
        send(bus, ticket=ticket)
    assert bus.news() == [Delivered(MAX_QUEUED_PER_STATION, NOT_SENT)]


def test_we_never_reply_to_a_poll_that_the_master_has_given_up(bus):
    assert bus.station.receive(b"x" + ENQ + EOT + b"a" + ENQ, 0.0) == b""
    assert bus.station.counters.late_replies == 1


def test_an_acknowledgement_that_we_saw_late_still_counts(bus):
    send(bus)
    call(bus)
    bus.say(b"A" + READY)
    assert bus.station.receive(GOOD + EOT + b"a" + ENQ, 2.0) == b""
    assert bus.news() == [Delivered(1, SENT)]
