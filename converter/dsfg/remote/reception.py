"""Lets remote centres log in, one at a time for each login. No I/O."""

import hashlib
import hmac
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from converter.dsfg.exchange import Observer
from converter.dsfg.remote.frames import (
    GO_TRANSPARENT,
    IDENTIFY,
    LOG_IN,
    MAX_LOGIN,
    REFUSED,
    LoginError,
    LoginReader,
    identity_frame,
    login_frame,
    password_body,
)
from converter.dsfg.remote.session import LEVEL, MAX_OPEN_PER_STATION, Bus, Rights, Session
from converter.dsfg.telegram import Kind, Telegram
from converter.lines.clock import Alarm, Backoff

MAX_LOGINS = 8  # connections that have not given the password yet
LOGIN_TIMEOUT = 30.0
FIRST_PENALTY, LONGEST_PENALTY = 2.0, 16.0  # from a host's wrong password until its next one is judged
MAX_PENALISED = 256
MAKER = "X"
_LEAST_SHARE = 2

log = logging.getLogger(__name__)
audit = logging.getLogger("converter.audit")


class Connection(Protocol):
    host: str

    def write(self, data: bytes) -> None: ...

    def hang_up(self) -> None: ...


@dataclass(frozen=True, slots=True, eq=False)
class Account:
    """A login of the sheet. Only its password tells it from the others."""

    name: str
    password: str = field(repr=False)
    allow_writes: bool = False


class Reception(Observer):
    def __init__(self, bus: Bus, identity: str, accounts: Sequence[Account], idle_timeout: float) -> None:
        self.bus = bus
        self.identity = identity
        self.idle_timeout = idle_timeout
        self.callers: list[Caller] = []
        self._digests = {account: _digest(password_body(account.password)) for account in accounts}
        self._penalties: dict[str, tuple[float, Backoff]] = {}

    @property
    def is_full(self) -> bool:
        return all(map(self.is_in_use, self._digests))

    def is_in_use(self, account: Account) -> bool:
        return any(caller.account is account for caller in self.callers)

    def rights(self, account: Account) -> Rights:
        return Rights(account.allow_writes, max(MAX_OPEN_PER_STATION // len(self._digests), _LEAST_SHARE))

    def admit(self, connection: Connection) -> "Caller":
        """Callers who have not logged in keep nobody out."""
        caller = Caller(self, connection)
        if self.is_full:
            caller.hang_up("another centre is logged in")
        elif not self.bus.exchange.link.address:
            caller.hang_up("our bus has not started yet")
        else:
            self.callers.append(caller)
        strangers = [other for other in self.callers if other.account is None]
        if len(strangers) > MAX_LOGINS:
            counts = Counter(other.host for other in strangers)
            max(strangers, key=lambda other: counts[other.host]).hang_up("too many are logging in")
        return caller

    def next_attempt(self, host: str) -> float:
        return self._penalties[host][0] if host in self._penalties else float("-inf")

    def judge(self, host: str, body: bytes) -> Account | None:
        # Digests have one length, so the time taken does not tell the password's either.
        given = _digest(body)
        found = [account for account, digest in self._digests.items() if hmac.compare_digest(given, digest)]
        if found and len(self._digests) > 1:
            return found[0]  # knowing one password must not make guessing another any faster
        _, backoff = self._penalties.pop(host, (0.0, Backoff(FIRST_PENALTY, LONGEST_PENALTY)))
        if found:
            return found[0]
        if len(self._penalties) >= MAX_PENALISED:
            del self._penalties[next(iter(self._penalties))]
        self._penalties[host] = self.bus.clock.time() + backoff.next(), backoff
        return None

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        self._forward(raw)

    def unasked(self, telegram: Telegram, raw: bytes) -> None:
        """Our address is that of the centres too."""
        if telegram.kind == Kind.DATA:
            self._forward(raw)

    def _forward(self, raw: bytes) -> None:
        for caller in tuple(self.callers):
            if caller.session is not None:
                caller.session.forward(raw)


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()


class Caller:
    def __init__(self, reception: Reception, connection: Connection) -> None:
        self.host = connection.host
        self.account: Account | None = None  # once it has logged in
        self.session: Session | None = None
        self._reception = reception
        self._connection = connection
        self._clock = reception.bus.clock
        self._who = self._origin = f"{reception.bus.exchange.name}: dial-in from {self.host}"
        self._reader = LoginReader()
        self._password: bytes | None = None  # waits to be judged
        self._gone = False
        self._penalty = Alarm(self._clock, self._log_in)
        self._timeout = Alarm(self._clock, self._expire)
        self._timeout.set(self._clock.time() + min(LOGIN_TIMEOUT, reception.idle_timeout))

    def feed(self, data: bytes) -> None:
        if self._gone:
            return
        if self.account:
            self._stay()
        if self.session is not None:
            self.session.feed(data)
            return
        self._reader.feed(data)
        self._log_in()

    def hang_up(self, reason: str) -> None:
        if self._gone:
            return
        self._gone = True
        self._timeout.set(None)
        self._penalty.set(None)
        if self in self._reception.callers:
            self._reception.callers.remove(self)
        if self.session is not None:
            self.session.close()
        if self.account:
            audit.info("%s: ended, %s", self._who, reason)
        else:
            log.warning("%s: not logged in, %s", self._who, reason)
        self._connection.hang_up()

    def _stay(self) -> None:
        self._timeout.set(self._clock.time() + self._reception.idle_timeout)

    def _expire(self) -> None:
        self.hang_up("it was idle for too long" if self.account else "it took too long")

    def _log_in(self) -> None:
        try:
            while not self._gone and self.session is None:
                body = self._password or self._reader.next_body()
                if body is None:
                    return
                if not self._command(body):
                    if len(self._reader.rest) > MAX_LOGIN:
                        raise LoginError("it does not wait for our replies")
                    return
        except LoginError as error:
            self.hang_up(str(error))

    def _command(self, body: bytes) -> bool:
        """False while it has to wait. Raises LoginError."""
        if body == IDENTIFY:
            self._connection.write(identity_frame(self._reception.identity))
        elif body.startswith(LOG_IN):
            return self._check_password(body)
        elif self.account is None:
            raise LoginError("it sent a command before the password")
        elif body == GO_TRANSPARENT:
            self._connection.write(login_frame(GO_TRANSPARENT))
            rights = self._reception.rights(self.account)
            self.session = Session(
                self._reception.bus, rights, self._who, self._connection.write, self.hang_up
            )
            self.session.feed(self._reader.rest)
        else:
            self._connection.write(login_frame(REFUSED))
        return True

    def _check_password(self, body: bytes) -> bool:
        reception = self._reception
        when = reception.next_attempt(self.host)
        if self._clock.time() + 1e-6 < when:
            self._password = body
            self._penalty.set(when)
            return False
        self._password = None
        account = reception.judge(self.host, body)
        if account is None:
            raise LoginError("wrong password")
        if account is not self.account and reception.is_in_use(account):
            raise LoginError(f"another centre is logged in as {account.name!r}")
        self.account = account
        self._who = self._origin + (f" as {account.name!r}" if account.name else "")
        self._stay()
        audit.info("%s: logged in", self._who)
        for other in [other for other in reception.callers if other.account is None and reception.is_full]:
            other.hang_up("another centre logged in first")
        grant = f"{reception.bus.exchange.link.address}{MAKER}{LEVEL}"
        self._connection.write(login_frame(LOG_IN + grant.encode("ascii")))
        return True
