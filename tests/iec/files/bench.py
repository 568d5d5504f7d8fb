"""The file service with an inbox that keeps what it gets, and a control centre that writes its own octets."""

from converter.iec.files.messages import Address
from converter.iec.files.service import Files
from converter.iec.settings import Widths

INBOX, OUTBOX = Address(1, 200), Address(1, 201)


class Keeper:
    def __init__(self, outstation, clock):
        self.files = Files(outstation, clock, self, [INBOX], [OUTBOX])
        self.uploads = []
        self.objects = None

    @property
    def received(self):
        return [upload.data for upload in self.uploads]

    def objection(self, upload):
        return self.objects

    def accept(self, upload):
        self.uploads.append(upload)

    def forget(self, session):
        pass


class Hand:
    """Steps through transfers on a session, sharing no code with the converter's file layer."""

    def __init__(self, outstation, name="main", widths=None, max_asdu=249, read_only=False):
        self.widths = widths or Widths()
        self.channel = outstation.add_channel(name, self.widths, max_asdu, read_only)
        self.channel.announcements.clear()
        self.originator, self.flags = 0, 0
        self.connect()

    def connect(self):
        self.session = self.channel.open(f"centre of {self.channel.name}", lambda: None)

    def asdu(self, type_id, rest, cause=13, ioa=200, common_address=1, name=1):
        """`rest` is what follows the file's name, as hex or octets."""
        return b"".join(
            [
                bytes([type_id, 1, cause | self.flags, self.originator])[: 2 + self.widths.cause],
                common_address.to_bytes(self.widths.common_address, "little"),
                ioa.to_bytes(self.widths.ioa, "little"),
                name.to_bytes(2, "little"),
                bytes.fromhex(rest) if isinstance(rest, str) else rest,
            ]
        )

    def collect(self):
        asdus = list(iter(self.session.take, None))
        self.session.acknowledge(len(asdus))
        return asdus

    def ask(self, *arguments, **keywords):
        self.session.receive(self.asdu(*arguments, **keywords))
        return self.collect()

    def rest(self, asdu):
        return asdu[4 + self.widths.cause + self.widths.common_address + self.widths.ioa :]

    def offer(self, length, **where):
        return self.ask(120, length.to_bytes(3, "little") + b"\0", **where)

    def section(self, number, data, length=None, checksum=None, **where):
        """Gives the replies to the last segment."""
        length = len(data) if length is None else length
        called = self.ask(121, bytes([number]) + length.to_bytes(3, "little") + b"\0", **where)
        assert called == [self.asdu(122, bytes([number, 6]), **where)]
        for at in range(0, len(data), 200):
            part = data[at : at + 200]
            assert self.ask(125, bytes([number, len(part)]) + part, **where) == []
        return self.ask(123, bytes([number, 3, sum(data) % 256 if checksum is None else checksum]), **where)

    def upload(self, data, **where):
        """Gives the replies to the last section."""
        assert self.offer(len(data), **where) == [self.asdu(122, "00 02", **where)]
        assert self.section(1, data, **where) == [self.asdu(124, "01 03", **where)]
        return self.ask(123, bytes([1, 1, sum(data) % 256]), **where)

    def fetch(self, **where):
        """The oldest file, or None. Keeps the sizes of its segments in `segments`."""
        [ready] = self.ask(122, "00 01", **where)
        if ready[2] & 0x40:
            return None
        data, self.segments = b"", []
        [step] = self.ask(122, "00 02", **where)
        while step[0] == 121:
            number = self.rest(step)[0]
            *segments, last = self.ask(122, bytes([number, 6]), **where)
            parts = [self.rest(segment)[2:] for segment in segments]
            part = b"".join(parts)
            assert self.rest(step)[1:] == len(part).to_bytes(3, "little") + b"\0"
            assert last == self.asdu(123, bytes([number, 3, sum(part) % 256]), **where)
            data += part
            self.segments += map(len, parts)
            [step] = self.ask(124, bytes([number, 3]), **where)
        assert step == self.asdu(123, bytes([number, 1, sum(data) % 256]), **where)
        assert ready == self.asdu(120, len(data).to_bytes(3, "little") + b"\0", **where)
        assert self.ask(124, bytes([number, 1]), **where) == []
        return data
