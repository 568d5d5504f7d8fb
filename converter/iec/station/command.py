"""A command under way: the ways to answer it, each of which leaves a line in the audit log."""

import logging
from dataclasses import dataclass

from converter.iec.asdu import Asdu, Cause
from converter.iec.describe import type_name
from converter.iec.station.channel import Session

audit_log = logging.getLogger("converter.audit")

READ_ONLY = "the peer is read-only"
TEST_BIT = "the test bit is set"


@dataclass(slots=True, eq=False)
class Command:
    """A well-formed ASDU with one object. A broadcast becomes one command per common address."""

    session: Session
    asdu: Asdu
    ioa: int
    element: bytes
    detail: str = ""  # what was asked for, in words; never a secret
    is_write: bool = False  # it was handed to a device

    @property
    def cancels(self) -> bool:
        return self.asdu.cause == Cause.DEACTIVATION

    def barred(self) -> str | None:
        """Why this command may change nothing, whatever it asks for."""
        if self.session.peer.read_only:
            return READ_ONLY
        return TEST_BIT if self.asdu.test else None

    def confirm(self, outcome: str = "confirmed") -> None:
        self.session.reply(self.asdu.mirror(self._confirmation()))
        self.audit(outcome)

    def refuse(self, reason: str, cause: Cause | None = None) -> None:
        self.session.reply(self.asdu.mirror(cause or self._confirmation(), negative=True))
        self.audit(f"refused: {reason}")

    def termination(self) -> Asdu:
        return self.asdu.mirror(Cause.TERMINATION)

    def audit(self, outcome: str) -> None:
        peer, asdu = self.session.peer, self.asdu
        what = f"{type_name(asdu.type_id)} at {asdu.common_address}/{self.ioa}"
        words = ", ".join(filter(None, (what, self.detail, "deactivation" * self.cancels)))
        audit_log.info(
            "%s (%s): %s: %s", peer.name, peer.channel, words, outcome, extra={"is_write": self.is_write}
        )

    def _confirmation(self) -> Cause:
        return Cause.DEACTIVATION_CONFIRMATION if self.cancels else Cause.CONFIRMATION
