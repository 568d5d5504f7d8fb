"""What the outstation asks of the devices behind it. Any `done` may be called before the call returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from converter.iec.points import Setpoint

Done = Callable[[], None]


@dataclass(slots=True, eq=False)
class Peer:
    """One connection of a control centre. A new connection is a new peer."""

    name: str  # for logs
    channel: str  # its redundancy group or link
    read_only: bool = False  # follows a changed sheet


class Backend(Protocol):
    """`group` None means all points of the common address."""

    def refresh(self, common_address: int, group: int | None, timeout: float, done: Done) -> None:
        """Read these points now; at `timeout` the unanswered ones turn NT. `done` follows the last."""

    def reread(self, common_address: int, group: int | None) -> None:
        """Read these points soon; nobody waits."""

    def freeze(self, common_address: int, group: int | None, done: Done) -> None:
        """Read and freeze these totals, report them, then call `done`."""

    def settle_totals(self, common_address: int, group: int | None, done: Done) -> None:
        """Call `done` once each of these totals has a frozen value and no freeze is under way."""

    def only_differences(self, common_address: int, group: int | None) -> bool:
        """Whether every one of these totals is a `difference`."""

    def objection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        """Why this wire value would be refused now, if it would. Writes nothing; never quotes a secret."""

    def write(
        self, setpoint: Setpoint, value: float, peer: Peer, outcome: Callable[[str | None], None], done: Done
    ) -> None:
        """Write once. In bounded time `outcome` gets None (confirmed) or why not.

        After a confirmation the read-back point is reported, and then `done` is called.
        """

    def forget(self, peer: Peer) -> None:
        """The peer has gone: drop its access codes and withdraw its writes that have not gone out."""
