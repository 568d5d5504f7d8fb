"""The object addresses of a first sheet. Each depends only on its element, so a second scan gives the same.

Control centres are set up with them, so none may ever move.
"""

from converter.dsfg import recorder
from converter.dsfg.characters import ALL_STATIONS

ONLINE, TUNNEL, ATTENTION = 1, 9000, 9001

# What a first sheet holds without --all. The place gives the address: add only at the end, up to 100.
USUAL = (
    *("aaa", "aba", "abb", "aca", "acb", "baaa", "baac", "baae", "baca", "bacc", "bace", "bba", "bbb", "bbc"),
    *("bccba", "bcjba", "bckba", "bdce", "bdde", "bdfe", "bdje", "bdke", "bfa", "bhfa", "bhfb", "bhfc"),
    *("daaa", "daba", "daca", "dada", "dagd", "dei", "deq", "der"),
    *("baba", "babc", "babe", "bada", "badc", "bade", "daea", "dafa"),
    *(f"dah{letter}" for letter in "abcdefghijklmnopq"),
    *(f"fdaa{letter}" for letter in "abcdef"),
)

_PLACES = {address: place for place, address in enumerate(USUAL)} | {"aea": 0}
_FIRST = {"indications": 1000, "measurements": 2000, "totals": 3000, "events": 4000}
_CHANNELS, _LOGBOOKS, _OTHERS = 10_000, 13_000, 100_000


def object_address(list_name: str, element: str) -> int:
    """The nine addresses after that of a usual element are free for its bits."""
    if element in _PLACES:
        return _FIRST[list_name] + 10 * _PLACES[element]
    if element in recorder.LOGBOOKS:
        return _LOGBOOKS + station_number(recorder.LOGBOOKS[element])
    if recorder.is_channel(element):
        group = recorder.group_of(element)
        return (
            _CHANNELS
            + 100 * (recorder.GROUPS.index(group) + 1)
            + recorder.channels_of(group).index(element)
            + 1
        )
    # Its five letters as a number to the base 27, which still fits three octets.
    return _OTHERS + sum(
        (ord(letter) - ord("a") + 1) * 27 ** (4 - place) for place, letter in enumerate(element)
    )


def station_number(station: str) -> int:
    return ALL_STATIONS.index(station) + 1
