"""A c104 client that remembers what it has received."""

import select
import socket
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import c104

from tests.support.waiting import wait_for


class Seen(NamedTuple):
    ioa: int
    type: c104.Type
    cause: c104.Cot
    value: object
    quality: int


def start(client, connection):
    """Until data transfer has started. On a quick connect, c104 2.2.1 sometimes forgets to send STARTDT."""
    client.start()
    wait_for(lambda: connection.is_connected)
    if connection.is_muted:
        connection.unmute()
    wait_for(lambda: connection.state == c104.ConnectionState.OPEN)


class SlowReplies:
    """A relay to the station, for one connection at `port`.

    c104 2.2.1 misses a confirmation that comes before it has begun to wait, and then reports a timeout.
    """

    def __init__(self, station_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, args=[station_port], daemon=True).start()

    def _serve(self, station_port):
        with self._listener:
            client, _ = self._listener.accept()
        with client, socket.create_connection(("127.0.0.1", station_port)) as station, suppress(OSError):
            while True:
                source = select.select([client, station], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                (client if source is station else station).sendall(data)
                if source is client and len(data) > 6:  # a command, not just an acknowledgement
                    time.sleep(0.15)


class Scada:
    """A c104 point keeps the type that came first: events (30 to 36) or interrogation data (1 to 13).

    c104 drops the rest of an ASDU in which a point has another type. `types` fixes them beforehand.
    """

    def __init__(self, port, common_address=1, types=None):
        self.seen = []
        self.client = c104.Client(tick_rate_ms=50, command_timeout_ms=20_000)
        self.connection = self.client.add_connection("127.0.0.1", SlowReplies(port).port, c104.Init.NONE)
        self.station = self.connection.add_station(common_address)

        # c104 checks the callbacks' annotations.
        def on_new_point(
            client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
        ) -> None:
            station.add_point(io_address, point_type).on_receive(on_receive)

        def on_receive(
            point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
        ) -> c104.ResponseState:
            self._note(message)
            return c104.ResponseState.NONE

        self.client.on_new_point(on_new_point)
        for ioa, point_type in (types or {}).items():
            on_new_point(self.client, self.station, ioa, point_type)

    def _note(self, message):
        info = message.info
        value = info.value.value if isinstance(info.value, c104.Double) else info.value
        value = int.from_bytes(bytes(value), "little") if isinstance(value, c104.Byte32) else value
        value = value if isinstance(value, bool | int | float) else float(value)
        self.seen.append(Seen(message.io_address, message.type, message.cot, value, info.quality.value))

    def __enter__(self):
        start(self.client, self.connection)
        return self

    def __exit__(self, *_):
        self.client.stop()

    def latest(self):
        """By object address: value and quality."""
        return {seen.ioa: (seen.value, seen.quality) for seen in list(self.seen)}

    def wait_for(self, expected):
        """Until the latest value and quality of these object addresses are as given."""
        try:
            wait_for(lambda: expected.items() <= self.latest().items())
        except AssertionError:
            assert {ioa: self.latest().get(ioa) for ioa in expected} == expected
