"""Which elements may share a query.

Elements share a query only within their party. All start in one party, and each returns to it when it has
been answered. The elements of a failed query are parted in two, until the one at fault stands alone. So a
search is no more than ordinary queries, and whatever is urgent goes between them.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from converter.polling.plan import Plan


@dataclass(slots=True)
class Query:
    since: dict[str, float]  # the elements that it is for, and since when each is wanted
    addresses: tuple[str, ...]  # these and their companions
    retries: int
    is_probe: bool = False  # asks for the nameplate or a sign of life, not for points
    is_urgent: bool = False
    number: int = 0
    asked: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class _Party:
    retries: int = 0
    is_bare: bool = False  # one element, without its companions
    is_at_fault: bool = False  # it has failed even so


class Packer:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._parties: dict[str, _Party] = {}  # of the elements that have left the common one

    def is_at_fault(self, element: str) -> bool:
        return element in self._parties and self._parties[element].is_at_fault

    def choose(self, wanted: Iterable[str], capacity: float) -> list[str]:
        """The first, and as many of its party as fit into one query."""
        chosen: list[str] = []
        addresses: set[str] = set()
        for element in wanted:
            if chosen and self._parties.get(element) is not self._parties.get(chosen[0]):
                continue
            for address in self._with_companions(element):
                if address not in addresses:
                    addresses.add(address)
                    capacity -= len(address) + 1
            if capacity < 0 and chosen:
                break
            chosen.append(element)
        return chosen

    def query(self, since: dict[str, float], retries: int) -> Query:
        party = self._parties.get(next(iter(since)))
        addresses = dict.fromkeys(address for element in since for address in self._with_companions(element))
        return Query(since, tuple(addresses), retries if party is None else party.retries)

    def repeat(self, query: Query) -> None:
        self._parties |= dict.fromkeys(query.since, _Party(query.retries - 1))

    def split(self, query: Query) -> list[str]:
        """The elements to ask for next. There are none once the one at fault is found."""
        if len(query.addresses) == 1:
            self._parties[query.addresses[0]] = _Party(is_bare=True, is_at_fault=True)
            return []
        # Companions are tried first: one at fault would fail every query of those that need it.
        needed = {other for element in query.since for other in self._plan[element].companions}
        bare = [address for address in query.addresses if address in needed or len(query.since) == 1]
        rest = [element for element in query.since if element not in bare]
        self._parties |= {element: _Party(is_bare=True) for element in bare}
        for half in (rest[: len(rest) // 2], rest[len(rest) // 2 :]):
            self._parties |= dict.fromkeys(half, _Party())
        return bare + rest

    def rejoin(self, elements: Iterable[str]) -> None:
        for element in elements:
            self._parties.pop(element, None)

    def end_search(self) -> None:
        self._parties = {element: party for element, party in self._parties.items() if party.is_at_fault}

    def _with_companions(self, element: str) -> tuple[str, ...]:
        """Companions come first, so that an answer that is cut short never lacks them."""
        companions = self._plan[element].companions
        if not companions or (element in self._parties and self._parties[element].is_bare):
            return (element,)
        return (*(other for other in companions if not self.is_at_fault(other)), element)
