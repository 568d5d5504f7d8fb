"""Which request an answer belongs to."""

from collections import deque

from converter.dsfg.catalogue import Role, look_up
from converter.dsfg.telegram import Form, Kind, Telegram

_ARCHIVES = (Form.BY_ORDER, Form.BY_TIME)
_REMEMBERED = 16
# After so many answers in a row under foreign TIDs, the device counts for itself: meeting ours is chance.
_PROOF_OF_OWN_COUNTER = 3


class Matcher:
    """Matches one device's answers by TID, or by addresses while it has never echoed a TID of ours."""

    def __init__(self) -> None:
        self.echoes = False
        self._abandoned: deque[int] = deque(maxlen=_REMEMBERED)
        self._unanswered: deque[Telegram] = deque(maxlen=_REMEMBERED)  # since the last answer
        self._answer_may_be_late = False
        self._heard_foreign_reference = False
        self._foreign_matches = 0

    @property
    def needs_probe(self) -> bool:
        """A late answer could pass for the answer to a write, so `aaa` must be read first."""
        return self._answer_may_be_late and not self.echoes

    def matches(self, request: Telegram | None, answer: Telegram) -> bool:
        if self._foreign_matches >= _PROOF_OF_OWN_COUNTER:
            if request is None or not self._suits(request, answer):
                return False
        elif request is not None and answer.reference == request.reference:
            if not self.echoes and not self._suits(request, answer):
                return False
            self.echoes, self._foreign_matches = True, 0
        elif answer.reference in self._abandoned:
            self._abandoned.remove(answer.reference)
            return False
        elif request is None or not self._suits(request, answer):
            return False
        elif self.echoes:
            self._heard_foreign_reference = True
            return False
        else:
            self._foreign_matches += 1
        self._heard_foreign_reference = False
        self._unanswered.clear()
        if self._answer_may_be_late and any(element.address == "aaa" for element in answer.elements):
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

    def _suits(self, request: Telegram, answer: Telegram) -> bool:
        """The answer to a read may hold other addresses than those asked, unless it is a late one."""
        if _fits(request, answer):
            return True
        if late := next((earlier for earlier in self._unanswered if _fits(earlier, answer)), None):
            self._unanswered.remove(late)
            return False
        if request.kind != Kind.READ or answer.kind == Kind.TEST:
            return False
        if (request.form in _ARCHIVES) != (answer.form in _ARCHIVES):
            return False
        return request.form != Form.LIST or any(
            _may_stand_for_others(element.address) for element in request.elements
        )


def _may_stand_for_others(address: str) -> bool:
    """Any address may be a standard query, unless we know what single value it holds."""
    known = look_up(address)
    return known is None or known.role in (Role.QUERY, Role.OTHER)


def _fits(request: Telegram, answer: Telegram) -> bool:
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
