"""Lets remote centres log in, one at a time. No I/O."""

import hashlib
import hmac
import logging
from collections import Counter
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
from converter.dsfg.remote.session import LEVEL, Bus, Session
from converter.dsfg.telegram import Telegram
from converter.lines.clock import Alarm, Backoff

MAX_LOGINS = 8  # connections that have not given the password yet
LOGIN_TIMEOUT = 30.0
FIRST_PENALTY, LONGEST_PENALTY = 2.0, 16.0  # from a host's wrong password until its next one is judged
MAX_PENALISED = 256
MAKER = "X"

log = logging.getLogger(__name__)
audit = logging.getLogger("converter.audit")


class Connection(Protocol):
    host: str

    def write(self, data: bytes) -> None: ...

    def hang_up(self) -> None: ...


class Reception(Observer):
    def __init__(self, bus: Bus, identity: str, password: str, idle_timeout: float) -> None:
        self.bus = bus
        self.identity = identity
        self.idle_timeout = idle_timeout
        self.callers: list[Caller] = []
        self._digest = hashlib.sha256(password_body(password)).digest()
        self._penalties: dict[str, tuple[float, Backoff]] = {}

    def admit(self, connection: Connection) -> "Caller":
        """Callers who have not logged in keep nobody out. One who has, keeps all out."""
        caller = Caller(self, connection)
        if any(other.logged_in for other in self.callers):
            caller.hang_up("another centre is logged in")
        elif not self.bus.exchange.link.address:
            caller.hang_up("our bus has not started yet")
        else:
            self.callers.append(caller)
        if len(self.callers) > MAX_LOGINS:
            counts = Counter(other.host for other in self.callers)
            max(self.callers, key=lambda other: counts[other.host]).hang_up("too many are logging in")
        return caller

    def next_attempt(self, host: str) -> float:
        return self._penalties[host][0] if host in self._penalties else float("-inf")

    def judge(self, host: str, body: bytes) -> bool:
        _, backoff = self._penalties.pop(host, (0.0, Backoff(FIRST_PENALTY, LONGEST_PENALTY)))
        # Digests have one length, so the time taken does not tell the password's either.
        if hmac.compare_digest(hashlib.sha256(body).digest(), self._digest):
            return True
        if len(self._penalties) >= MAX_PENALISED:
            del self._penalties[next(iter(self._penalties))]
        self._penalties[host] = self.bus.clock.time() + backoff.next(), backoff
        return False

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        for caller in tuple(self.callers):
            if caller.session is not None:
                caller.session.forward(raw)


class Caller:
    def __init__(self, reception: Reception, connection: Connection) -> None:
        self.host = connection.host
        self.logged_in = False
        self.session: Session | None = None
        self._reception = reception
        self._connection = connection
        self._clock = reception.bus.clock
        self._who = f"{reception.bus.exchange.name}: dial-in from {self.host}"
        self._reader = LoginReader()
        self._password: bytes | None = None  # waits to be judged
        self._gone = False
        self._penalty = Alarm(self._clock, self._log_in)
        self._timeout = Alarm(self._clock, self._expire)
        self._timeout.set(self._clock.time() + min(LOGIN_TIMEOUT, reception.idle_timeout))

    def feed(self, data: bytes) -> None:
        if self._gone:
            return
        if self.logged_in:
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
        if self.logged_in:
            audit.info("%s: ended, %s", self._who, reason)
        else:
            log.warning("%s: not logged in, %s", self._who, reason)
        self._connection.hang_up()

    def _stay(self) -> None:
        self._timeout.set(self._clock.time() + self._reception.idle_timeout)

    def _expire(self) -> None:
        self.hang_up("it was idle for too long" if self.logged_in else "it took too long")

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
        elif not self.logged_in:
            raise LoginError("it sent a command before the password")
        elif body == GO_TRANSPARENT:
            self._connection.write(login_frame(GO_TRANSPARENT))
            self.session = Session(self._reception.bus, self._who, self._connection.write, self.hang_up)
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
        if not reception.judge(self.host, body):
            raise LoginError("wrong password")
        self.logged_in = True
        self._stay()
        audit.info("%s: logged in", self._who)
        for other in [other for other in reception.callers if other is not self]:
            other.hang_up("another centre logged in first")
        grant = f"{reception.bus.exchange.link.address}{MAKER}{LEVEL}"
        self._connection.write(login_frame(LOG_IN + grant.encode("ascii")))
        return True
