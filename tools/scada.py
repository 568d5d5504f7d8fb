"""A small IEC 60870-5-104 control centre, for trying out a gateway.

It uses only c104 (pip install '.[scada]'), so it shares no code with the gateway.
Like any control centre it takes over its redundancy group, and acknowledges that group's events.
"""

import argparse
import math
import queue
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC

try:
    import c104
except ImportError:
    sys.exit("scada.py needs c104; in the project's folder run: .venv/bin/pip install '.[scada]'")

BROADCAST = 65535
MAX_UNPRINTED = 200_000

_SETTLE = 0.3  # after a broadcast, another common address may still be about to answer
_SETPOINTS = {
    "float": (c104.Type.C_SE_NC_1, float),
    "scaled": (c104.Type.C_SE_NB_1, lambda number: c104.Int16(int(number))),
    "normalized": (c104.Type.C_SE_NA_1, c104.NormalizedFloat),
    "single": (c104.Type.C_SC_NA_1, bool),
    "double": (c104.Type.C_DC_NA_1, lambda number: c104.Double.ON if number else c104.Double.OFF),
}
_KINDS = {1: "indication", 9: "normalized", 11: "scaled", 13: "float", 15: "total"}
_KINDS |= {30: "indication", 34: "normalized", 35: "scaled", 36: "float", 37: "total"}
_KINDS |= {3: "double", 7: "bitstring", 31: "double", 33: "bitstring"}
_FLAGS = {0x80: "IV", 0x40: "NT", 0x20: "SB", 0x10: "BL", 0x01: "OV"}
_COUNTER_FLAGS = {0x80: "IV", 0x40: "CA", 0x20: "CY"}
_REFUSALS = {44: "unknown type", 45: "unknown cause", 46: "unknown common address", 47: "unknown address"}
_INTERROGATION, _COUNTER_INTERROGATION = 100, 101
_SPONTANEOUS, _CONFIRMATION, _TERMINATION = 3, 7, 10
_UNASKED = {1: "cycle", 2: "scan", _SPONTANEOUS: "event"}


class ScadaError(RuntimeError):
    """The text is for the user."""


@dataclass(frozen=True)
class Value:
    common_address: int
    ioa: int
    kind: str
    cause: int
    line: str


@dataclass(frozen=True)
class Reply:
    type_id: int
    cause: int
    negative: bool
    common_address: int


class Centre:
    """c104 calls back from a thread of its own, so all that arrives goes through one queue."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        try:
            address = socket.gethostbyname(host)
        except (OSError, UnicodeError) as error:
            raise ScadaError(f"cannot find {host} ({error})") from error
        self.name = f"{host}:{port}"
        self.timeout = timeout
        self._arrivals: queue.Queue[Value | Reply] = queue.Queue(MAX_UNPRINTED)
        self._stopping = threading.Event()
        self._client = c104.Client(command_timeout_ms=int(timeout * 1000))
        self._client.on_new_station(self._ignore_station)
        self._client.on_new_point(self._ignore_point)
        self.connection = self._client.add_connection(address, port, init=c104.Init.MUTED)
        self.connection.on_unexpected_message(self._take_values)
        self.connection.on_receive_raw(self._take_frame)

    def connect(self) -> None:
        """Left to itself, c104 sometimes never sends its STARTDT."""
        self._client.start()
        self._await(c104.ConnectionState.OPEN_MUTED)
        self.connection.unmute()
        self._await(c104.ConnectionState.OPEN)

    def _await(self, state: c104.ConnectionState) -> None:
        end = time.monotonic() + min(self.timeout, 10)
        while self.connection.state != state:
            if time.monotonic() > end:
                raise ScadaError(f"no connection to {self.name}; does the gateway run, and does it allow us?")
            time.sleep(0.02)

    def close(self) -> None:
        self._stopping.set()
        self._client.stop()

    def next(self, until: float) -> Value | Reply | None:
        while True:
            try:
                return self._arrivals.get(timeout=0.05)
            except queue.Empty:
                if not self.connection.is_connected:
                    raise ScadaError(f"lost the connection to {self.name}") from None
                if time.monotonic() > until:
                    return None

    def values_until_terminated(self, type_id: int) -> Iterator[Value]:
        """Until each common address that confirmed the command has ended it."""
        running: set[int] = set()
        limit = until = time.monotonic() + self.timeout
        while (arrival := self.next(until)) is not None:
            if isinstance(arrival, Value):
                yield arrival
            elif arrival.type_id == type_id and arrival.negative:
                raise ScadaError(f"refused ({_REFUSALS.get(arrival.cause, 'the audit log says why')})")
            elif arrival.type_id == type_id and arrival.cause == _CONFIRMATION:
                running.add(arrival.common_address)
                until = limit
            elif arrival.type_id == type_id and arrival.cause == _TERMINATION:
                running.discard(arrival.common_address)
                until = limit if running else time.monotonic() + _SETTLE
            if time.monotonic() > until:
                break
        if until == limit:
            raise ScadaError(f"the command did not end within {self.timeout:g} s")

    def _put(self, arrival: Value | Reply) -> None:
        while not self._stopping.is_set():
            try:
                return self._arrivals.put(arrival, timeout=0.1)
            except queue.Full:
                continue
        return None

    # c104 insists on exactly these parameter names and annotations. Its points take only one type each, yet
    # a gateway sends two: with a time tag and without. So we make none, and read each message as unexpected.

    def _ignore_station(self, client: c104.Client, connection: c104.Connection, common_address: int) -> None:
        pass

    def _ignore_point(
        self, client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
    ) -> None:
        pass

    def _take_values(
        self, connection: c104.Connection, message: c104.IncomingMessage, cause: c104.Umc
    ) -> None:
        if kind := _KINDS.get(int(message.type)):
            message.first()
            while message.next():
                address = message.common_address, message.io_address
                self._put(Value(*address, kind, int(message.cot), describe(*address, kind, message.info)))

    def _take_frame(self, connection: c104.Connection, data: bytes) -> None:
        if len(data) >= 12 and data[6] not in _KINDS:
            address = int.from_bytes(data[10:12], "little")
            self._put(Reply(data[6], data[8] & 0x3F, bool(data[8] & 0x40), address))


def describe(common_address: int, ioa: int, kind: str, info: c104.Information) -> str:
    flags = _COUNTER_FLAGS if kind == "total" else _FLAGS
    quality = " ".join(name for bit, name in flags.items() if info.quality.value & bit) or "good"
    if kind in ("float", "normalized"):
        number = f"{float(info.value):.7g}"
    elif kind == "bitstring":
        number = f"0x{int.from_bytes(bytes(info.value), 'little'):08x}"
    else:
        number = info.value.name.lower() if kind == "double" else str(int(info.value))
    line = f"{common_address:>5} {ioa:>8}  {kind:<10} {number:>12}  {quality:<8}"
    if info.recorded_at is not None:
        # c104 takes the tag for UTC and turns it into local time; we show it as it was sent.
        line += f"  {info.recorded_at.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3]
    if kind == "total":
        line += f"  freeze {int(info.sequence)}"
    return line.rstrip()


def print_latest(values: Iterator[Value]) -> None:
    latest = {(value.common_address, value.ioa): value for value in values}
    print(f"{'CA':>5} {'IOA':>8}  {'KIND':<10} {'VALUE':>12}  QUALITY")
    for address in sorted(latest):
        print(latest[address].line, flush=True)


def interrogate(centre: Centre, options: argparse.Namespace) -> None:
    qualifier = c104.Qoi(20 + options.group)
    centre.connection.interrogation(options.common_address, qualifier=qualifier, wait_for_response=False)
    values = centre.values_until_terminated(_INTERROGATION)
    print_latest(value for value in values if value.cause == int(qualifier))


def watch(centre: Centre, options: argparse.Namespace) -> None:
    end = time.monotonic() + options.duration
    centre.connection.interrogation(options.common_address, wait_for_response=False)
    while time.monotonic() < end:
        arrival = centre.next(end)
        if isinstance(arrival, Value):
            print(f"{_UNASKED.get(arrival.cause, 'asked'):<5} {arrival.line}", flush=True)
        elif arrival is not None and arrival.negative:
            raise ScadaError(f"refused ({_REFUSALS.get(arrival.cause, 'one is under way already')})")


def counters(centre: Centre, options: argparse.Namespace) -> None:
    centre.connection.counter_interrogation(
        options.common_address,
        qualifier=c104.Rqt(options.group or 5),
        freeze=c104.Frz.FREEZE_WITHOUT_RESET if options.freeze else c104.Frz.READ,
        wait_for_response=False,
    )
    values = centre.values_until_terminated(_COUNTER_INTERROGATION)
    asked = (value for value in values if options.freeze or value.cause != _SPONTANEOUS)
    totals = [value for value in asked if value.kind == "total"]
    if options.freeze and not totals:  # in counter mode C a freeze sends nothing
        options.freeze = False
        counters(centre, options)
    else:
        print_latest(iter(totals))


def send_setpoint(centre: Centre, options: argparse.Namespace) -> None:
    type_id, convert = _SETPOINTS[options.type]
    address = options.common_address
    mode = c104.CommandMode.SELECT_AND_EXECUTE if options.select else c104.CommandMode.DIRECT
    point = centre.connection.add_station(address).add_point(options.ioa, type_id, command_mode=mode)
    point.value = convert(options.value)
    point.transmit(c104.Cot.ACTIVATION)
    for _ in centre.values_until_terminated(int(type_id)):
        pass
    print(f"The gateway confirmed {options.value:g} at {address}/{options.ioa}.")


def within(lowest: float, highest: float, convert: Callable[[str], float] = int) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= convert(text) <= highest:
            raise argparse.ArgumentTypeError(f"expected a number from {lowest} to {highest}")
        return convert(text)

    return number


def parse_arguments() -> argparse.Namespace:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--host", default="127.0.0.1")
    shared.add_argument("--port", type=within(1, 65535), default=2404)
    shared.add_argument("--timeout", type=within(0.1, 3600, float), default=60.0, metavar="SECONDS")
    reading = argparse.ArgumentParser(add_help=False, parents=[shared])
    reading.add_argument(
        "--common-address", type=within(1, BROADCAST), default=BROADCAST, help="default: all"
    )

    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    command = commands.add_parser("interrogate", parents=[reading], help="read all points once")
    command.add_argument("--group", type=within(1, 16), default=0)
    command.set_defaults(run=interrogate)
    command = commands.add_parser(
        "watch", parents=[reading], help="interrogate, then show events (the default)"
    )
    command.add_argument("--duration", type=within(0, math.inf, float), default=math.inf, metavar="SECONDS")
    command.set_defaults(run=watch)
    command = commands.add_parser("counters", parents=[reading], help="read the frozen totals")
    command.add_argument("--group", type=within(1, 4), default=0)
    command.add_argument("--freeze", action="store_true", help="freeze them anew")
    command.set_defaults(run=counters)
    command = commands.add_parser("set", parents=[shared], help="send a set-point or a command")
    command.add_argument("common_address", type=within(1, BROADCAST - 1))
    command.add_argument("ioa", type=within(1, 2**24 - 1))
    command.add_argument("value", type=within(-3.4e38, 3.4e38, float))
    command.add_argument("--type", choices=_SETPOINTS, default="float")
    command.add_argument("--select", action="store_true", help="select before execute")
    command.set_defaults(run=send_setpoint)

    arguments = sys.argv[1:]
    if not {*commands.choices, "-h", "--help"}.intersection(arguments):
        arguments.insert(0, "watch")
    options = parser.parse_args(arguments)
    if options.run is send_setpoint:
        if options.type == "scaled" and not (options.value.is_integer() and -32768 <= options.value <= 32767):
            parser.error("a scaled value is a whole number from -32768 to 32767")
        if options.type == "normalized" and abs(options.value) > 1:
            parser.error("a normalized value lies between -1 and 1")
        if options.type in ("single", "double") and options.value not in (0, 1):
            parser.error("a command is 1 for on or 0 for off")
    return options


def main() -> None:
    options = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        centre = Centre(options.host, options.port, options.timeout)
        try:
            centre.connect()
            options.run(centre, options)
        finally:
            centre.close()
    except ScadaError as error:
        sys.exit(f"Error: {error}")
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(0 if options.run is watch else 1)


if __name__ == "__main__":
    main()
