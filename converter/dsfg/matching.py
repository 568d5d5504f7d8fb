"""Which request an answer belongs to."""

from collections import deque

from converter.dsfg.telegram import Form, Kind, Telegram

# A standard query stands for a list of other elements.
_STANDARD_QUERIES = ("bi", "di")
_ARCHIVES = (Form.BY_ORDER, Form.BY_TIME)
_REMEMBERED = 16
# After so many answers in a row under foreign TIDs, the device counts for itself: meeting ours is chance.
_PROOF_OF_OWN_COUNTER = 3


class Matcher:
    """Matches one device's answers by TID, or by addresses while it has never echoed a TID of ours."""

    def __init__(self) -> None:
        self.echoes = False
        self._abandoned: deque[int] = deque(maxlen=_REMEMBERED)
        self._answer_may_be_late = False
        self._heard_foreign_reference = False
        self._foreign_matches = 0

    @property
    def needs_probe(self) -> bool:
        """A late answer could pass for the answer to a write, so `aaa` must be read first."""
        return self._answer_may_be_late and not self.echoes

    def matches(self, request: Telegram | None, answer: Telegram) -> bool:
        if self._foreign_matches >= _PROOF_OF_OWN_COUNTER:
            if request is None or not _fits(request, answer):
                return False
        elif request is not None and answer.reference == request.reference:
            if not self.echoes and not _fits(request, answer):
                return False
            self.echoes, self._foreign_matches = True, 0
        elif answer.reference in self._abandoned:
            self._abandoned.remove(answer.reference)
            return False
        elif request is None or not _fits(request, answer):
            return False
        elif self.echoes:
            self._heard_foreign_reference = True
            return False
        else:
            self._foreign_matches += 1
        self._heard_foreign_reference = False
        if self._answer_may_be_late and any(element.address == "aaa" for element in answer.elements):
            self._answer_may_be_late = False
        return True

    def abandon(self, request: Telegram) -> None:
        """The request went out, but its answer did not come."""
        self._abandoned.append(request.reference)
        self._answer_may_be_late = True
        if self._heard_foreign_reference:
            # Its own counter only ran in step with ours for a while, or the device was swapped.
            self.echoes = self._heard_foreign_reference = False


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
    if any(address.startswith(_STANDARD_QUERIES) and len(address) == 3 for address in asked):
        return True
    # Some devices add elements of their own; an answer to a write need not repeat the access codes.
    needed = asked[-1:] if request.kind == Kind.WRITE else asked
    return all(address.startswith(asked) for address in given) or set(needed) <= set(given)
