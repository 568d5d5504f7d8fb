"""Packing wanted elements into queries, and narrowing a failed query down to the element at fault."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from converter.polling.plan import Plan


@dataclass(slots=True)
class Query:
    since: dict[str, float]  # the elements that it is for, and since when each is wanted
    addresses: tuple[str, ...]  # these and their companions
    retries: int
    is_probe: bool = False  # asks for the nameplate or a sign of life, not for points
    number: int = 0


class Packer:
    """`capacity` is the room in one query, of which each address takes its length and one more."""

    def __init__(self, plan: Plan, capacity: float, retries: int) -> None:
        self._plan = plan
        self._capacity = capacity
        self._retries = retries
        self.alone: set[str] = set()
        self.follow_ups: deque[Query] = deque()

    def choose(self, wanted: Iterable[str]) -> list[str]:
        """As many as fit into one query, in order."""
        chosen: dict[str, None] = {}
        addresses: set[str] = set()
        room = self._capacity
        for element in wanted:
            if element in self.alone:
                if not chosen:
                    return [element]
                continue
            for address in (*self._plan[element].companions, element):
                if address not in addresses and address not in self.alone:
                    addresses.add(address)
                    room -= len(address) + 1
            if room < 0 and chosen:
                break
            chosen[element] = None
        return list(chosen)

    def query(self, since: dict[str, float]) -> Query:
        addresses = tuple(since) if self.alone.issuperset(since) else self._with_companions(since)
        return Query(since, addresses, self._retries)

    def split(self, query: Query, now: float) -> bool:
        """Ask for its parts next. False when it has only one."""
        elements = list(query.since.items())
        if len(elements) > 1:
            half = len(elements) // 2
            parts = [self.query(dict(elements[:half])), self.query(dict(elements[half:]))]
        elif len(query.addresses) > 1:
            parts = [
                Query({one: query.since.get(one, now)}, (one,), self._retries) for one in query.addresses
            ]
        else:
            return False
        self.follow_ups.extendleft(reversed(parts))
        return True

    def _with_companions(self, elements: Iterable[str]) -> tuple[str, ...]:
        """Companions come first, so that an answer that is cut short never lacks them."""
        addresses: list[str] = []
        for element in elements:
            if companions := self._plan[element].companions:
                addresses += (other for other in companions if other not in self.alone)
            addresses.append(element)
        return tuple(dict.fromkeys(addresses))
