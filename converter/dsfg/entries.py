"""Asking for archive entries, and sifting what comes. No I/O."""

import re
from typing import NamedTuple

from converter.dsfg.recorder import GROUPS, is_archive
from converter.dsfg.telegram import Element, Form, Kind, Telegram, is_element_address, make_telegram
from converter.dsfg.values import parse_whole

MAX_ORDER = 10**17 - 1

_TIME = re.compile(r"[0-9A-Fa-f]{8}")

Rows = dict[int, dict[str, Element]]


class Sifted(NamedTuple):
    """The entries stay as they were sent, since their CRC covers a leading plus too."""

    rows: Rows  # by rising order number, then by address
    malformed: int  # entries that were left out
    has_more: bool  # ask again for the rest
    is_cut: bool  # the last row may lack entries, so ask from its order number on, not from the next

    def mended_by(self, again: "Sifted") -> "Sifted":
        """With what the same request brought the second time, as far as the first answer went."""
        end = max(self.rows) if self.has_more and self.rows else float("inf")
        orders = sorted(order for order in {*self.rows, *again.rows} if order <= end)
        rows = {
            order: dict(sorted((again.rows.get(order, {}) | self.rows.get(order, {})).items()))
            for order in orders
        }
        gained = sum(map(len, rows.values())) - sum(map(len, self.rows.values()))
        return self._replace(rows=rows, malformed=min(max(self.malformed - gained, 0), again.malformed))


def order_request(address: str, first: int, last: int) -> Telegram:
    """Both ends count. The address is a channel, a logbook, a group (`caa`) or a standard query."""
    ends = [Element(address, order=str(order)) for order in (first, last)]
    return make_telegram(Kind.READ, ends, form=Form.BY_ORDER)


def has_time(entry: Element) -> bool:
    return _TIME.fullmatch(entry.time) is not None


def sift(answer: Telegram, address: str, first: int, last: int) -> Sifted:
    """The entries from `first` to `last` in an answer for `address`. Their values and CRCs are not judged.

    ZAE is ignored, since some devices get it wrong.
    """
    rows: Rows = {}
    malformed, is_past = 0, False
    elements = answer.elements
    for entry in elements:
        order = parse_whole(entry.order)
        if order is None or not _is_well_formed(entry, address):
            malformed += 1
        elif first <= order <= last:
            rows.setdefault(order, {}).setdefault(entry.address, entry)
        else:
            is_past |= order > last
    # An incomplete answer without entries is how some recorders end an archive.
    has_more = answer.kind == Kind.INCOMPLETE and bool(elements) and not is_past
    rows = dict(sorted(rows.items()))
    # A row that is alone in its answer counts as whole: asking for it again would bring the same.
    return Sifted(rows, malformed, has_more, has_more and len(rows) > 1 and not is_archive(address))


def _is_well_formed(entry: Element, asked: str) -> bool:
    if is_archive(asked):
        belongs = entry.address == asked
    else:
        belongs = is_element_address(entry.address) and (
            asked not in GROUPS or entry.address.startswith(asked)
        )
    return (
        belongs
        and (has_time(entry) or not entry.time)
        and (not entry.status or parse_whole(entry.status) is not None)
    )
