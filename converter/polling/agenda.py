"""Which query comes next: a probe, then what is urgent in turns with what is due."""

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from converter.polling.plan import Plan
from converter.polling.queries import Packer, Query
from converter.polling.schedule import Schedule

HEARTBEAT = 61.0  # a device that has not been asked for so long is probed; a cycle of a minute spares that


@dataclass(frozen=True, slots=True)
class Profile:
    """What the engine must know of a kind of source."""

    capacity: float  # of one query, of which each address takes its length and one more
    retries: int
    nameplate: tuple[str, ...] = ()  # read when the device appears; its first element serves as the probe
    longest_pause: float = 5.0
    serial: str = ""  # the address of its serial number
    patient: bool = False  # a query may take minutes, and only the source can tell when it has failed


class Agenda:
    def __init__(self, plan: Plan, profile: Profile) -> None:
        self.profile = profile
        self.schedule = Schedule(plan)
        self.packer = Packer(plan)
        self.last = Query({}, (), 0)
        self.answers_probes = False
        self._plan = plan
        self._probes: deque[Query] = deque()
        self._tried_faulty = False  # with the last query that was neither a probe nor urgent

    @property
    def deadline(self) -> float | None:
        if self._probes or self.schedule.wanted:
            return 0.0
        times = [self.schedule.deadline, self.last.asked + HEARTBEAT if self.profile.nameplate else None]
        return min((when for when in times if when is not None), default=None)

    def next_query(self, now: float) -> Query | None:
        is_idle = bool(self.profile.nameplate) and now >= self.last.asked + HEARTBEAT
        if is_idle and not self.answers_probes:
            self.schedule.want(self._plan.regular[:1], now)  # a point must serve as the sign of life
        self.schedule.collect(now)
        if self._probes:
            query = self._probes.popleft()
        elif self.schedule.wanted:
            query = self._for_points(now)
        elif is_idle:
            query = Query({}, self.profile.nameplate[:1], self.profile.retries, is_probe=True)
        else:
            return None
        query.number, query.asked = self.last.number + 1, now
        self.last = query
        return query

    def start_over(self, now: float) -> None:
        self._probes.clear()
        self.packer.end_search()
        self.schedule.start_over(now)
        self.identify()

    def identify(self) -> None:
        if self.profile.nameplate and not self._probes:
            self._probes.append(Query({}, self.profile.nameplate, self.profile.retries, is_probe=True))

    def probe(self, addresses: Iterable[str]) -> None:
        """Ask for each of them alone and once, before all else."""
        self._probes.extendleft(Query({}, (address,), 0, is_probe=True) for address in reversed([*addresses]))

    def repeat(self, query: Query, now: float) -> None:
        if query.is_probe:
            self._probes.appendleft(replace(query, retries=query.retries - 1))
        else:
            self.packer.repeat(query)
            self.schedule.want_first(query.since, now, query.is_urgent)

    def search(self, query: Query, now: float) -> bool:
        """Ask for its parts. False when it has none."""
        parts = self.packer.split(query) if query.since else []
        self.schedule.want(parts, now, query.is_urgent)
        return bool(parts)

    def rejoin(self, elements: Collection[str], now: float) -> None:
        """They were answered. Companions are of no use apart, so they are read together again at once."""
        if mended := set(filter(self.packer.is_at_fault, elements)):
            needy = ((element, want.companions) for element, want in self._plan.items() if want.companions)
            self.schedule.want((one for one, others in needy if mended.intersection((one, *others))), now)
        self.packer.rejoin(elements)

    def _for_points(self, now: float) -> Query:
        """What is urgent goes by itself, so that no other element can fail its query."""
        schedule, capacity = self.schedule, self.profile.capacity
        # Where a query has no limit, each one is a whole call, and nothing is gained by two.
        urgent = schedule.urgent if capacity != float("inf") else {}
        is_urgent = bool(urgent) and (not self.last.is_urgent or len(urgent) == len(schedule.wanted))
        elements = self.packer.choose(urgent if is_urgent else self._in_turn(urgent), capacity)
        query = self.packer.query(schedule.take(elements, now), self.profile.retries)
        query.is_urgent = is_urgent
        companions = (other for element in elements for other in self._plan[element].companions)
        schedule.want(filter(self.packer.is_at_fault, companions), now)
        return query

    def _in_turn(self, urgent: Collection[str]) -> list[str]:
        """Each element at fault may cost a timeout, so the sound ones go between them."""
        elements = [element for element in self.schedule.wanted if element not in urgent]
        if self._tried_faulty:
            elements.sort(key=self.packer.is_at_fault)
        self._tried_faulty = self.packer.is_at_fault(elements[0])
        return elements
