"""What a device's points want read."""

from dataclasses import dataclass, field
from enum import Enum


class Trigger(Enum):
    ALARM = "alarm"
    NEW_VALUES = "new values"


@dataclass(slots=True)
class Want:
    every: float | None = None
    delays: dict[Trigger, float] = field(default_factory=dict)
    companions: tuple[str, ...] = ()  # without which the element cannot be judged


class Plan(dict[str, Want]):
    """By element. Where points share one, the most demanding of them counts."""

    def add(
        self,
        element: str,
        every: float | None = None,
        trigger: Trigger | None = None,
        delay: float | None = None,
        companions: tuple[str, ...] = (),
    ) -> None:
        want = self.setdefault(element, Want())
        if every is not None:
            want.every = min(every, want.every or every)
        if trigger is not None and delay is not None:
            want.delays[trigger] = min(delay, want.delays.get(trigger, delay))
        want.companions = tuple(dict.fromkeys(c for c in want.companions + companions if c != element))
        for companion in companions:
            self.setdefault(companion, Want())
