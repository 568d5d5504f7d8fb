"""A simulated device's data elements, and how it reads them out and writes them."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, tzinfo

from converter.dsfg.crc import crc12
from converter.dsfg.telegram import Element, Form, Refusal, Telegram, is_element_address
from converter.dsfg.values import format_time, parse_time
from converter.sim.devices import habits
from converter.sim.devices.archive import Archive, Entry, Logbook
from converter.sim.devices.signals import Signal, constant
from converter.sim.faults import DeviceFaults

DEFAULT_CRC_START = 0x4711
ACCESS_CODES = ("add", "ade")
_LATEST = 2.0**33
_MAX_GARBLED = 20_000
_NUMBER = re.compile(r"-?([0-9]{1,38}|[0-9]{0,38}\.[0-9]{1,38}(E-?[0-9]{1,2})?)|[0-9A-F]{1,8}")


class Memory:
    def __init__(self, zone: tzinfo, wall: Callable[[], float]) -> None:
        self.zone = zone
        self.wall = wall
        self.signals: dict[str, Signal] = {}
        self.pinned: dict[str, Element] = {}  # these go before the signals
        self.archives: dict[str, Archive] = {}
        self.rows: dict[str, dict[str, Archive]] = {}  # groups and standard queries that are read as archives
        self.standard_queries: dict[str, tuple[str, ...]] = {}
        self.writable: dict[str, bool] = {}  # address: whether it needs the access codes
        self.access_codes: tuple[str, ...] = ()  # without any, every code passes
        self.crc_start: int | None = None  # signs current values too; archives are always signed
        self.stamped = False  # current values carry their time
        self.measured_at: float | None = None  # a device that measures in cycles holds its values between
        self._garbled: dict[tuple[str, int], None] = {}

    @property
    def signing_start(self) -> int:
        return self.crc_start or DEFAULT_CRC_START

    def clock_text(self, moment: float) -> str:
        return format_time(datetime.fromtimestamp(moment, self.zone))

    def current(self, address: str, faults: DeviceFaults) -> Element:
        now = self.wall()
        moment = self.measured_at or now
        if address in self.pinned:
            element = self.pinned[address]
        elif address in self.signals:
            element = Element(address, self.signals[address](moment))
        else:
            archive = self.archives[address]
            held = archive.ring.orders(now)
            return (
                self._recorded(address, archive, archive.entry(held[-1]), faults)
                if held
                else Element(address)
            )
        if address.startswith("a") or not element.value:
            return element
        signed = bool(self.crc_start or faults.wrong_crc)
        if not element.time and (signed or self.stamped):
            element = element._replace(time=self.clock_text(moment))
        if not element.status and (signed or faults.status):
            element = element._replace(status=habits.with_sign(faults.status, faults))
        return self._sign(element, faults) if signed and not element.crc else element

    def read(self, request: Telegram, faults: DeviceFaults) -> Iterable[Element] | Refusal:
        """Lazily, since only so many fit into an answer."""
        asked = request.elements
        addresses = [element.address for element in asked]
        if not asked or len(asked) != request.count or not all(map(is_element_address, addresses)):
            return Refusal.MALFORMED
        if faults.refuse.intersection(addresses):
            return Refusal.UNKNOWN
        if request.form == Form.LIST:
            addresses = [name for one in addresses for name in self._expand(one)]
            if not all(map(self.has, addresses)):
                return Refusal.UNKNOWN
        elif len(asked) != 2:
            return Refusal.MALFORMED
        elif request.form == Form.RANGE and addresses[0] <= addresses[1]:
            return self._read_range(addresses[0], addresses[1], faults)
        else:
            return self._read_archive(request.form, asked[0], asked[1], faults)
        found = (self.current(address, faults) for address in addresses if address not in faults.omit)
        return habits.with_recorded_twins(found) if faults.twice else found

    def write(self, request: Telegram, faults: DeviceFaults) -> list[Element] | Refusal:
        """All or nothing. Returns the elements that were to be written."""
        given = request.elements
        codes = {element.address: element.value for element in given if element.address in ACCESS_CODES}
        changes = [element for element in given if element.address not in ACCESS_CODES]
        if not changes or len(given) != request.count or request.form != Form.LIST:
            return Refusal.MALFORMED
        for address, value, *_ in changes:
            if address in faults.refuse or not self.has(address):
                return Refusal.UNKNOWN
            if faults.refuse_writes or address not in self.writable:
                return Refusal.NO_ACCESS
            if self.writable[address] and not self._opens(codes):
                return Refusal.NO_ACCESS
            if not _NUMBER.fullmatch(value):
                return Refusal.MALFORMED
        if not faults.ignore_writes:
            for change in changes:
                self.pinned.pop(change.address, None)
                self.signals[change.address] = constant(change.value)
        return [self.current(change.address, faults) for change in changes]

    def has(self, address: str) -> bool:
        return address in self.signals or address in self.pinned or address in self.archives

    def _expand(self, address: str) -> tuple[str, ...]:
        return (address,) if self.has(address) else self.standard_queries.get(address, (address,))

    def _opens(self, codes: dict[str, str]) -> bool:
        if not self.access_codes:
            return any(codes.values())
        return all(
            codes.get(name) == code for name, code in zip(ACCESS_CODES, self.access_codes, strict=False)
        )

    def _read_range(self, low: str, high: str, faults: DeviceFaults) -> Iterator[Element]:
        queries = self.standard_queries if faults.range_members else {}
        for address in sorted({*self.signals, *self.pinned, *self.archives, *queries} - faults.omit):
            if low <= address <= high and self.has(address):
                yield self.current(address, faults)
            elif low <= address <= high:
                yield from habits.as_members([self.current(member, faults) for member in queries[address]])

    def _read_archive(
        self, form: str, start: Element, end: Element, faults: DeviceFaults
    ) -> Iterator[Element] | Refusal:
        address = start.address
        if form not in (Form.BY_ORDER, Form.BY_TIME) or address != end.address:
            return Refusal.MALFORMED
        columns = {address: self.archives[address]} if address in self.archives else self.rows.get(address)
        if not columns:
            return Refusal.UNKNOWN
        ring = next(iter(columns.values())).ring
        try:
            if form == Form.BY_ORDER:
                orders: Iterable[int] = ring.between(int(start.order), int(end.order), self.wall())
            else:
                # Of an hour that the autumn repeats, both are meant.
                since = parse_time(start.time, self.zone).timestamp()
                until = parse_time(end.time, self.zone, _LATEST).timestamp()
                orders = ring.during(since, until, self.wall())
        except ValueError:
            return Refusal.MALFORMED
        miscounts = form == Form.BY_TIME and faults.wrong_orders_by_time and end.status != "1"
        return self._rows(dict(sorted(columns.items())), orders, miscounts, faults)

    def _rows(
        self, columns: dict[str, Archive], orders: Iterable[int], miscounts: bool, faults: DeviceFaults
    ) -> Iterator[Element]:
        for count, order in enumerate(orders, 1):
            for address, archive in columns.items():
                entry = archive.entry(order)._replace(order=count if miscounts else order)
                element = self._recorded(address, archive, entry, faults)
                yield habits.garble(element) if self._garbles(address, order, faults) else element

    def _garbles(self, address: str, order: int, faults: DeviceFaults) -> bool:
        if (
            faults.malformed_once
            and order % faults.malformed_once == 0
            and (address, order) not in self._garbled
        ):
            if len(self._garbled) >= _MAX_GARBLED:
                del self._garbled[next(iter(self._garbled))]
            self._garbled[address, order] = None
            return True
        return faults.malformed > 0 and order % faults.malformed == 0

    def _recorded(self, address: str, archive: Archive, entry: Entry, faults: DeviceFaults) -> Element:
        value = habits.with_sign(int(entry.value), faults) if isinstance(archive, Logbook) else entry.value
        order, status = (
            habits.with_sign(each, faults) for each in (entry.order, entry.status or faults.status)
        )
        return self._sign(Element(address, value, self.clock_text(entry.moment), order, status), faults)

    def _sign(self, element: Element, faults: DeviceFaults) -> Element:
        crc = crc12(element, self.signing_start)
        return element._replace(crc=f"{int(crc, 16) ^ 1:03X}" if faults.wrong_crc else crc)
