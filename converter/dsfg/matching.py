"""Which request an answer belongs to."""

from collections import deque

from converter.dsfg.catalogue import Role, look_up
from converter.dsfg.telegram import Form, Kind, Telegram
from converter.dsfg.values import parse_whole

_ARCHIVES = (Form.BY_ORDER, Form.BY_TIME)
_PROBE = "aaa"
_REMEMBERED = 16
# After so many answers in a row under foreign TIDs, the device counts for itself: meeting ours is chance.
_PROOF_OF_OWN_COUNTER = 3


class Matcher:
    """Matches one device's answers by TID, or by addresses while it has never echoed a TID of ours.

    A device answers in order. So an answer settles the oldest request that it could be for, and all before.
    """

    def __init__(self) -> None:
        self.echoes = False
        self._abandoned: deque[int] = deque(maxlen=_REMEMBERED)
        self._unanswered: deque[Telegram] = deque(maxlen=_REMEMBERED)  # an answer may yet come
        self._answer_may_be_late = False
        self._heard_foreign_reference = False
        self._foreign_matches = 0

    @property
    def needs_probe(self) -> bool:
        """A late answer could pass for the answer to a write, so `aaa` must be read first."""
        return not self.echoes and (self._answer_may_be_late or not all(map(_is_probe, self._unanswered)))

    def matches(self, request: Telegram | None, answer: Telegram) -> bool:
        is_match = self._is_for(request, answer)
        may_be_late = self._settle_oldest(answer)
        if request is None or not is_match:
            return False
        if may_be_late and not self.echoes:
            self._unanswered.append(request)
        else:
            self._unanswered.clear()
        self._heard_foreign_reference = False
        if any(element.address == _PROBE for element in answer.elements):
            self._answer_may_be_late = False
        return True

    def abandon(self, request: Telegram) -> None:
        """The request went out, but its answer did not come."""
        self._abandoned.append(request.reference)
        self._unanswered.append(request)
        self._answer_may_be_late = True
        if self._heard_foreign_reference:
            # Its own counter only ran in step with ours for a while, or the device was swapped.
            self.echoes = self._heard_foreign_reference = False

    def _is_for(self, request: Telegram | None, answer: Telegram) -> bool:
        if self._foreign_matches >= _PROOF_OF_OWN_COUNTER:
            return request is not None and self._suits(request, answer)
        if request is not None and answer.reference == request.reference:
            if not self.echoes and not self._suits(request, answer):
                return False
            self.echoes, self._foreign_matches = True, 0
            return True
        if answer.reference in self._abandoned:
            self._abandoned.remove(answer.reference)
            return False
        if request is None or not self._suits(request, answer):
            return False
        if self.echoes:
            self._heard_foreign_reference = True
            return False
        self._foreign_matches += 1
        return True

    def _suits(self, request: Telegram, answer: Telegram) -> bool:
        """The answer to a read may hold other addresses than those asked, unless it is a late one."""
        if _fits(request, answer):
            return True
        return _may_fit(request, answer) and not any(_fits(earlier, answer) for earlier in self._unanswered)

    def _settle_oldest(self, answer: Telegram) -> bool:
        """Whether the answer could be for an earlier request."""
        for count, earlier in enumerate(self._unanswered, 1):
            if _may_fit(earlier, answer):
                for _ in range(count):
                    self._unanswered.popleft()
                return True
        return False


def _is_probe(request: Telegram) -> bool:
    return request.kind == Kind.READ and request.data == _PROBE


def _may_fit(request: Telegram, answer: Telegram) -> bool:
    if _has_asked_addresses(request, answer):
        return True
    if request.kind != Kind.READ or answer.kind == Kind.TEST:
        return False
    if (request.form in _ARCHIVES) != (answer.form in _ARCHIVES):
        return False
    return request.form != Form.LIST or any(_may_stand_for_others(one.address) for one in request.elements)


def _may_stand_for_others(address: str) -> bool:
    """Any address may be a standard query, unless we know what single value it holds."""
    known = look_up(address)
    return known is None or known.role in (Role.QUERY, Role.OTHER)


def _fits(request: Telegram, answer: Telegram) -> bool:
    if request.form in _ARCHIVES and answer.refusal is None and not _has_asked_orders(request, answer):
        return False
    return _has_asked_addresses(request, answer)


def _has_asked_addresses(request: Telegram, answer: Telegram) -> bool:
    if answer.refusal is not None:
        return True
    if Kind.TEST in (request.kind, answer.kind):
        return request.kind == answer.kind
    if answer.form in _ARCHIVES and request.form not in _ARCHIVES:
        return False
    asked = tuple(element.address for element in request.elements)
    given = [element.address for element in answer.elements]
    if request.form == Form.RANGE and len(asked) == 2:
        return all(asked[0] <= address <= asked[1] or address.startswith(asked[1]) for address in given)
    # Some devices add elements of their own; an answer to a write need not repeat the access codes.
    needed = asked[-1:] if request.kind == Kind.WRITE else asked
    return all(address.startswith(asked) for address in given) or set(needed) <= set(given)


def _has_asked_orders(request: Telegram, answer: Telegram) -> bool:
    """An empty answer may be that of any span."""
    given = [parse_whole(element.order) for element in answer.elements]
    ends = [order for end in request.elements if (order := parse_whole(end.order)) is not None]
    orders = [order for order in given if order is not None]
    if not orders:
        return not given or answer.form in _ARCHIVES
    return len(ends) != 2 or any(ends[0] <= order <= ends[1] for order in orders)
