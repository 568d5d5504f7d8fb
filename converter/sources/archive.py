"""A device's archives, whatever its protocol: numbered entries in a ring."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from converter.polling.reading import Reading


class Level(NamedTuple):
    """The order numbers that a group holds. Both ends count, and `last` is 0 while it is empty."""

    first: int
    last: int
    identity: str = ""  # the device's serial number, where it tells one


class Batch(NamedTuple):
    """A reading's `time` is eight hex digits: seconds since 1970 on the device's clock."""

    entries: Mapping[str, Mapping[int, Reading]]  # by element and order number
    reached: int  # the device has said all that it has up to this order number; at least the first asked for
    refusal: str = ""  # why one of the elements has no entries, where the device has said so


class Failure(NamedTuple):
    reason: str


class ArchiveSource(ABC):
    """Each `done` is called once, later and in bounded time. Any other use of the device goes first."""

    first_pause = 5.0  # after a failure

    @abstractmethod
    def group_of(self, element: str) -> str:
        """Elements of one group share their order numbers."""

    @abstractmethod
    def watch(self, wake: Callable[[], None]) -> None:
        """Call `wake` whenever there may be new entries, and soon if the device can be asked now."""

    @abstractmethod
    def look(self, elements: Sequence[str], done: Callable[[Level | Failure], None]) -> None:
        """The fill level of the group of these elements."""

    @abstractmethod
    def fetch(
        self, elements: Sequence[str], first: int, last: int, done: Callable[[Batch | Failure], None]
    ) -> None:
        """Entries of one group from `first` on, and no more than keep the device busy for a few seconds."""

    def close(self) -> None:  # noqa: B027
        """Stop watching. What has not been asked yet may be dropped, without a call of its `done`."""
