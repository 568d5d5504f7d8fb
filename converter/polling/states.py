"""The states of a device, as the query engine sees it.

A probe is a query for the nameplate. It tells a device that has failed from a query that it cannot answer.
`TRANSITIONS` has all that the end of a query leads to. Besides, a device that appears on the bus is
ANSWERING, and one that vanishes or whose bus is opened again is ABSENT, whatever it was before.

No state makes a point good. Only a reading does, and only for the point's `max_age`.
"""

from enum import Enum, auto


class State(Enum):
    ABSENT = auto()  # it is asked nothing
    ANSWERING = auto()  # it is asked for what is due
    DOUBTFUL = auto()  # a query has failed, and a probe is next
    SILENT = auto()  # the probe has failed too; it is asked for everything, after growing pauses


class Outcome(Enum):
    POINTS_ANSWERED = auto()  # a refusal is an answer too
    PROBE_ANSWERED = auto()
    ATTEMPT_FAILED = auto()  # no answer, and the query has retries left
    POINTS_FAILED = auto()
    PROBE_FAILED = auto()
    DEVICE_FAILED = auto()  # a query has failed, and this kind of device cannot be probed


class Action(Enum):
    TAKE_POINTS = auto()  # publish the readings, or search a refused query for the element at fault
    TAKE_NAMEPLATE = auto()
    REPEAT = auto()
    PROBE = auto()  # the query's points are lost; find out whether the device is
    SEARCH = auto()  # the device lives, so search the failed query for the element at fault
    LOSE_ALL = auto()  # and start over after a pause
    TRY_POINTS = auto()  # some devices ignore their nameplate; LOSE_ALL if no point is left to try


# fmt: off
TRANSITIONS: dict[tuple[State, Outcome], tuple[State, Action]] = {
    (State.ANSWERING, Outcome.POINTS_ANSWERED): (State.ANSWERING, Action.TAKE_POINTS),
    (State.ANSWERING, Outcome.PROBE_ANSWERED):  (State.ANSWERING, Action.TAKE_NAMEPLATE),
    (State.ANSWERING, Outcome.ATTEMPT_FAILED):  (State.ANSWERING, Action.REPEAT),
    (State.ANSWERING, Outcome.POINTS_FAILED):   (State.DOUBTFUL,  Action.PROBE),
    (State.ANSWERING, Outcome.PROBE_FAILED):    (State.DOUBTFUL,  Action.PROBE),
    (State.ANSWERING, Outcome.DEVICE_FAILED):   (State.SILENT,    Action.LOSE_ALL),

    (State.DOUBTFUL,  Outcome.PROBE_ANSWERED):  (State.ANSWERING, Action.SEARCH),
    (State.DOUBTFUL,  Outcome.PROBE_FAILED):    (State.SILENT,    Action.LOSE_ALL),

    (State.SILENT,    Outcome.POINTS_ANSWERED): (State.ANSWERING, Action.TAKE_POINTS),
    (State.SILENT,    Outcome.PROBE_ANSWERED):  (State.ANSWERING, Action.TAKE_NAMEPLATE),
    (State.SILENT,    Outcome.POINTS_FAILED):   (State.SILENT,    Action.LOSE_ALL),
    (State.SILENT,    Outcome.PROBE_FAILED):    (State.SILENT,    Action.TRY_POINTS),
    (State.SILENT,    Outcome.DEVICE_FAILED):   (State.SILENT,    Action.LOSE_ALL),
}
# fmt: on
