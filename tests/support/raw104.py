"""A bare, blocking 104 client that shares no code with the converter. Under asyncio, use a thread."""

import socket
import struct

STARTDT_ACT, STARTDT_CON = bytes.fromhex("680407000000"), bytes.fromhex("68040b000000")
STOPDT_ACT, STOPDT_CON = bytes.fromhex("680413000000"), bytes.fromhex("680423000000")
TESTFR_ACT, TESTFR_CON = bytes.fromhex("680443000000"), bytes.fromhex("680483000000")


def i_frame(sent, received, asdu):
    return struct.pack("<BBHH", 0x68, len(asdu) + 4, sent << 1, received << 1) + asdu


def s_frame(received):
    return struct.pack("<BBHH", 0x68, 4, 1, received << 1)


class Raw104:
    """`source` is the loopback address to call from. With `w=None`, `receive` never acknowledges."""

    def __init__(self, port, source="127.0.0.1", w=8, tls=None, timeout=30):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self.w = w
        self.sent = self.received = self._owed = 0
        self._file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._file.close()
        self.socket.close()

    def write(self, data):
        self.socket.sendall(data)

    def frame(self):
        """The next frame. Raises ConnectionError once the station has closed the connection."""
        head = self._file.read(2)
        if len(head) < 2 or len(rest := self._file.read(head[1])) < head[1]:
            raise ConnectionError("closed by the station")
        assert head[0] == 0x68
        return head + rest

    def rest(self):
        """All frames until the station closes the connection."""
        frames = []
        try:
            while True:
                frames.append(self.frame())
        except TimeoutError:
            raise
        except OSError:
            return frames

    def start(self):
        self.write(STARTDT_ACT)
        assert self.frame() == STARTDT_CON
        return self

    def send(self, asdu):
        """`asdu` is octets or hex."""
        self.write(i_frame(self.sent, self.received, bytes.fromhex(asdu) if isinstance(asdu, str) else asdu))
        self.sent = (self.sent + 1) % 32768
        self._owed = 0

    def acknowledge(self):
        self.write(s_frame(self.received))
        self._owed = 0

    def receive(self):
        """The next ASDU. Checks N(S), and answers TESTFR."""
        while (frame := self.frame())[2] & 1:
            if frame == TESTFR_ACT:
                self.write(TESTFR_CON)
        assert int.from_bytes(frame[2:4], "little") >> 1 == self.received
        self.received = (self.received + 1) % 32768
        self._owed += 1
        if self.w and self._owed >= self.w:
            self.acknowledge()
        return frame[6:]

    def receive_until(self, type_id, cause):
        """ASDUs up to and including the first of this type and cause."""
        asdus = [self.receive()]
        while (asdus[-1][0], asdus[-1][2] & 0x3F) != (type_id, cause):
            asdus.append(self.receive())
        return asdus

    def interrogate(self, common_address):
        """All ASDUs up to the termination of a station interrogation."""
        self.send(struct.pack("<BBBBH", 100, 1, 6, 0, common_address) + b"\0\0\0\x14")
        return self.receive_until(100, 10)
