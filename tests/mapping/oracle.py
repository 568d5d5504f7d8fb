"""What a control centre may be told, judged from what the devices really held. It imports nothing of ours.

The limits are those of docs/sheet.md, for the sheet in world.py.
"""

import math
from collections import defaultdict

QUERY = 3.0  # with its retries
SLACK = 3.0  # the world moves in ticks, and an answer takes its time
SLOW = 900.0
DOUBT_PAUSE = 5.0
SETTLED = 15.0  # after a start, the gateway has told the control centre what it does not know
PERIOD = 60  # the counters rise by one each second

ONLINE, ALARM, PRESSURE, FLOW, EVENT, READ_BACK, DIFFERENCE, ABSOLUTE = 1, 2, 3, 4, 5, 7, 8, 9
REVISION, CALORIFIC, DENSITY = 20, 21, 22
# By point: its device and element, its cycle, and the attention telegrams that announce it.
FOLLOWED = {
    ALARM: ("A", "bhfc", SLOW, "L"),
    PRESSURE: ("A", "bdde", 5, ""),
    FLOW: ("A", "bba", 20, ""),
    EVENT: ("A", "bhfa", SLOW, "LH"),
    READ_BACK: ("A", "bcjba", SLOW, "P"),
    REVISION: ("G", "dei", 20, "L"),
    CALORIFIC: ("G", "daaa", 20, ""),
    DENSITY: ("G", "daba", SLOW, "M"),
}
ATTENTION_DELAY = 1.0


class Oracle:
    def __init__(self):
        self.findings = {}  # by rule: the first breach
        self.view = {}  # by point: the value and the quality that the control centre shows
        self.good = defaultdict(int)  # how many good values each point has given
        self._held = defaultdict(dict)  # by device and element: each value, and until when it was held
        self._announced = defaultdict(list)
        self._test_gas = {}  # value: its revision
        self._noticed = set()  # the revisions of which the gateway has been told
        self._events = set()
        self._periods = set()
        self._is_mute_since = None

    # What happens at the station.

    def holds(self, station, element, value, now):
        values = self._held[station, element]
        if values:
            values[next(reversed(values))] = now
        values.pop(value, None)
        values[value] = math.inf

    def announced(self, station, kinds, now, is_certain=True):
        for ioa, (owner, _, _, triggers) in FOLLOWED.items():
            if owner == station and set(kinds) & set(triggers):
                wait = ATTENTION_DELAY + 2 * QUERY + SLACK + (0 if is_certain else DOUBT_PAUSE)
                self._announced[ioa].append((now, now + wait))

    def test_gas(self, value, revision):
        self._test_gas[value] = revision

    def noticed(self, revision):
        self._noticed.add(revision)

    def event(self, number, time):
        self._events.add((number, time))

    def mute(self, is_mute, now):
        self._is_mute_since = (self._is_mute_since or now) if is_mute else None

    # What the control centre gets.

    def received(self, one, now):
        if one.value is None:
            return
        self.good[one.ioa] += not one.quality
        if one.ioa not in (DIFFERENCE, ABSOLUTE):
            self.view[one.ioa] = one.value, one.quality
        if one.quality:
            return
        if self._test_gas.get(one.value) in self._noticed and one.ioa in (CALORIFIC, DENSITY):
            self._find("test gas", now, one)
        if one.ioa == EVENT and one.cause == 3 and (one.value, one.time) not in self._events:
            self._find("invented event", now, one)
        if one.ioa == DIFFERENCE and one.cause == 3:
            if abs(one.value - PERIOD) > PERIOD / 10 + 1:
                self._find("false difference", now, one)
            if (one.sequence, one.time) in self._periods:
                self._find("period sent twice", now, one)
            self._periods.add((one.sequence, one.time))

    def counter_read(self, one, counter, now):
        """Without a freeze since the read before."""
        if not one.quality and not 0 <= counter - one.value <= 20:
            self._find("old counter", now, one)

    def look(self, now):
        """The control centre is connected, has had all that waited, and the gateway has settled."""
        for ioa, (station, element, cycle, _) in FOLLOWED.items():
            value, quality = self.view.get(ioa, (0, 1))
            if quality:
                continue
            until = self._held[station, element].get(value, -math.inf)
            if until < now - (2 * cycle + QUERY + SLACK):
                self._find("stale value", now, (ioa, value))
            elif any(until <= told and due < now for told, due in self._announced[ioa]):
                self._find("hidden announcement", now, (ioa, value))
        if self._is_mute_since and now - self._is_mute_since > 60 and self.view.get(ONLINE) == (1, 0):
            self._find("online without data", now, "")

    def compare(self, image, now):
        if wrong := {ioa: (self.view[ioa], image[ioa]) for ioa in self.view if self.view[ioa] != image[ioa]}:
            self._find("differs from the image", now, wrong)

    def at_peace(self, telegrams_in_a_minute, now):
        """All has been well for a long time."""
        for ioa, (station, element, _, _) in FOLLOWED.items():
            if self.view.get(ioa) != (next(reversed(self._held[station, element])), 0):
                self._find("never recovers", now, (ioa, self.view.get(ioa)))
        if telegrams_in_a_minute > 60 / 5 + 60 / 20 + 4:
            self._find("traffic stays high", now, telegrams_in_a_minute)

    def _find(self, rule, now, what):
        self.findings.setdefault(rule, f"at {now:.0f} s: {what}")
