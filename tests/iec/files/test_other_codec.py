"""hat-drivers reads and writes our file ASDUs. It misnames two flags: `ready` is the bit for "not ready", and
`more_follows` the one for "last entry"."""

import pytest
from hat.drivers.iec60870.encodings import iec101 as hat

from converter.iec.settings import Widths
from tests.iec.files.bench import Hand

DATA = bytes(range(256)) + b"tail"


@pytest.mark.parametrize("sizes", [(2, 2, 3), (1, 1, 1), (1, 2, 2)], ids=str)
def test_a_transfer_each_way_in_the_words_of_hat_drivers(outstation, keeper, sizes):
    hand = Hand(outstation, widths=Widths(*sizes))
    codec = hat.Encoder(hat.CauseSize(sizes[0]), hat.AsduAddressSize(sizes[1]), hat.IoAddressSize(sizes[2]))

    def heard(cause):
        elements = []
        for octets in hand.collect():
            asdu, rest = codec.decode_asdu(octets)
            assert (bytes(rest), asdu.address, asdu.cause.type.value) == (b"", 1, cause)
            assert {io.address for io in asdu.ios} == {200}
            elements += [element for io in asdu.ios for element in io.elements]
        return elements

    def say(element, cause=13):
        kind = hat.AsduType[type(element).__name__.removeprefix("IoElement_")]
        head = hat.Cause(hat.CauseType(cause), False, False, 0)
        hand.session.receive(
            bytes(codec.encode_asdu(hat.ASDU(kind, head, 1, [hat.IO(200, [element], None)])))
        )
        return heard(cause)

    total, room = sum(DATA) % 256, 243 - sum(sizes)
    segments = [hat.IoElement_F_SG_NA(1, 1, DATA[:room]), hat.IoElement_F_SG_NA(1, 1, DATA[room:])]
    dialogue = [
        ([hat.IoElement_F_FR_NA(1, 260, False)], hat.IoElement_F_SC_NA(1, 0, 2)),
        ([hat.IoElement_F_SR_NA(1, 1, 260, False)], hat.IoElement_F_SC_NA(1, 1, 6)),
        ([*segments, hat.IoElement_F_LS_NA(1, 1, 3, total)], hat.IoElement_F_AF_NA(1, 1, 3)),
        ([hat.IoElement_F_LS_NA(1, 1, 1, total)], hat.IoElement_F_AF_NA(1, 1, 1)),
    ]
    for sent, reply in dialogue:
        assert [answer for element in sent for answer in say(element)] == [reply]
    assert keeper.received == [DATA]

    keeper.files.answer(keeper.uploads[0], b"x")
    keeper.files.answer(keeper.uploads[0], DATA)
    assert [(entry.file_name, entry.file_length) for entry in heard(3)] == [(1, 1), (1, 260)]
    first, last = say(hat.IoElement_F_SC_NA(0, 0, 0), cause=5)
    assert (first.more_follows, last.more_follows, last.is_directory) == (False, True, False)
    time = last.creation_time
    assert (time.years, time.months, time.day_of_month, time.hours, time.minutes) == (26, 9, 21, 14, 13)

    assert hand.fetch() == b"x"
    call = hat.IoElement_F_SC_NA(1, 0, 1)
    for expected, next_call in dialogue:
        assert say(call) == expected
        call = next_call
    assert (say(call), hand.fetch()) == ([], None)
