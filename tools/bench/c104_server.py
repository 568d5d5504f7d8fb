"""The baseline outstation. Run these in a child process."""

import time
from multiprocessing.connection import Connection

import c104

from tools.bench.sheets import value_of


def _start(port: int, count: int, kind: c104.Type) -> tuple[c104.Server, list[c104.Point]]:
    server = c104.Server(ip="127.0.0.1", port=port)
    server.protocol_parameters.send_window_size = 12
    station = server.add_station(1)
    assert station is not None
    points = [point for ioa in range(1, count + 1) if (point := station.add_point(ioa, kind))]
    for ioa, point in enumerate(points, 1):
        point.info = c104.ShortInfo(value_of(ioa))
    server.start()
    return server, points


def serve_image(pipe: Connection, port: int, count: int) -> None:
    server, _points = _start(port, count, c104.Type.M_ME_NC_1)
    pipe.send("ready")
    pipe.poll(None)
    server.stop()


def serve_events(pipe: Connection, port: int, count: int) -> None:
    """For each order of (events, burst, rate): send them at that rate, and say when the first was made."""
    server, points = _start(port, count, c104.Type.M_ME_TF_1)
    pipe.send("ready")
    while True:
        events, burst, rate = pipe.recv()
        values = [value_of(number % count + 1, number // count) for number in range(events)]
        began = time.monotonic()
        for first in range(0, events, burst):
            if (early := began + first / rate - time.monotonic()) > 0:
                time.sleep(early)
            chosen = points[first % count : first % count + burst]
            for number, point in enumerate(chosen, first):
                point.info = c104.ShortInfo(values[number])  # a fifth of the cost of setting `value`
            if burst == 1:
                chosen[0].transmit(c104.Cot.SPONTANEOUS)
            else:
                server.transmit_batch(c104.Batch(c104.Cot.SPONTANEOUS, chosen))
        pipe.send(began)
