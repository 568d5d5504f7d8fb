"""What a device's points want read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum


class Trigger(Enum):
    """What a device can announce."""

    ALARM = "an alarm"
    NOTICE = "a notice"
    NEW_VALUES = "new values"
    PARAMETERS = "a change of parameters"


PARAMETER_DELAY = 1.0  # lets a series of writes share one reading of everything


@dataclass(slots=True)
class Want:
    every: float | None = None
    delays: dict[Trigger, float] = field(default_factory=dict)
    companions: tuple[str, ...] = ()  # without which the element cannot be judged
    only_on_request: bool = False


class Plan(dict[str, Want]):
    """By element. Where points share one, the most demanding of them counts."""

    @property
    def regular(self) -> list[str]:
        """What is read when the device appears."""
        return [element for element, want in self.items() if not want.only_on_request]

    def add(
        self,
        element: str,
        every: float | None = None,
        delays: Mapping[Trigger, float] | None = None,
        companions: tuple[str, ...] = (),
    ) -> None:
        want = self.setdefault(element, Want())
        if every is not None:
            want.every = min(every, want.every or every)
        for trigger, delay in (delays or {}).items():
            want.delays[trigger] = min(delay, want.delays.get(trigger, delay))
        want.companions = tuple(dict.fromkeys(c for c in want.companions + companions if c != element))
        for companion in companions:
            self.setdefault(companion, Want())

    def allow(self, element: str) -> None:
        """Somebody may wait for it. Call this after `add`."""
        self.setdefault(element, Want(only_on_request=True))
