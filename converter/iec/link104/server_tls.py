"""The server's TLS: its context, and which of the clients that OpenSSL has verified may stay."""

import logging
import ssl
import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from weakref import WeakKeyDictionary

from converter.iec.link104.certificates import (
    Certificate,
    FormatError,
    RevocationList,
    read_certificate,
    read_certificates,
    read_revocation_lists,
)
from converter.iec.link104.tls import TlsError, load_authority, load_identity, read_file
from converter.iec.settings import TlsSettings

log = logging.getLogger(__name__)

MAX_RENEGOTIATIONS = 10  # of one connection within the window; one more closes it
RENEGOTIATION_WINDOW = 5.0
_ALLOW_CLIENT_RENEGOTIATION = 0x100  # an option since OpenSSL 3, which ssl does not name
_NAME_KINDS = ("DNS", "IP Address", "URI", "email")


@dataclass(frozen=True, slots=True)
class Identity:
    """Who a client has proved to be."""

    certificate: Certificate
    names: tuple[str, ...]
    authorities: frozenset[Certificate]  # those that we trusted at its handshake


class ServerTls:
    """The files as they are now. Raises TlsError. The system's authorities do not count."""

    def __init__(self, settings: TlsSettings) -> None:
        self._settings = settings
        self._handshakes: WeakKeyDictionary[object, deque[float]] = WeakKeyDictionary()
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.minimum_version = ssl.TLSVersion.TLSv1_2
        self.context.verify_mode = ssl.CERT_REQUIRED
        self.context.options |= _ALLOW_CLIENT_RENEGOTIATION
        self.context.sni_callback = self._on_hello
        load_identity(self.context, settings.certificate, settings.key)
        load_authority(self.context, settings.client_ca)
        self._choose_ciphers()
        self._authorities = self._read_authorities()
        self._lists = self._read_lists()

    def identify(self, session: ssl.SSLObject) -> Identity:
        """Raises FormatError."""
        fields: dict[str, Any] = session.getpeercert() or {}
        names = [value for part in fields.get("subject", ()) for key, value in part if key == "commonName"]
        names += [value.strip() for kind, value in fields.get("subjectAltName", ()) if kind in _NAME_KINDS]
        certificate = read_certificate(session.getpeercert(binary_form=True) or b"")
        return Identity(certificate, tuple(dict.fromkeys(names)), self._authorities)

    def objection(self, identity: Identity, allowed: Collection[str]) -> str | None:
        """`allowed` are the names of the client's group, if that has its own."""
        certificate = identity.certificate
        if not self._still_trusts(identity):
            return "the authority of its certificate may no longer be in `client_ca`"
        if self._settings.crl is not None:
            lists = [one for one in self._lists if one.issuer == certificate.issuer]
            if not lists:
                return "`crl` holds no list from the issuer of its certificate"
            if any(certificate.serial in one.serials for one in lists):
                return f"its certificate {certificate.serial:X} is revoked"
        wanted = {name.casefold() for name in allowed or self._settings.client_names}
        if wanted and wanted.isdisjoint(map(str.casefold, identity.names)):
            return f"`client_names` lists none of its certificate's names: {list(identity.names[:8])}"
        return None

    def warn_of_old_lists(self) -> None:
        now = datetime.now(UTC)
        for one in self._lists:
            if one.expires is not None and one.expires < now:
                log.warning(
                    "A revocation list in %s was due for renewal on %s. It stays in force meanwhile",
                    self._settings.crl,
                    one.expires.date(),
                )

    def _still_trusts(self, identity: Identity) -> bool:
        """A chain cannot be verified again, so after an authority has gone only a plain case stays."""
        gone = identity.authorities - self._authorities
        if not gone or identity.certificate in self._authorities:
            return True
        kept = {one.subject for one in identity.authorities & self._authorities}
        return identity.certificate.issuer in kept - {one.subject for one in gone}

    def _on_hello(self, session: ssl.SSLSocket | ssl.SSLObject, *_: object) -> int | None:
        """Each handshake of a connection passes here, whether or not it names a server."""
        now = time.monotonic()
        times = self._handshakes.setdefault(session, deque(maxlen=MAX_RENEGOTIATIONS + 1))
        if len(times) > MAX_RENEGOTIATIONS and now - times[1] < RENEGOTIATION_WINDOW:
            log.warning(
                "A 104 client renegotiates TLS more than %d times in %g s, and loses its connection",
                MAX_RENEGOTIATIONS,
                RENEGOTIATION_WINDOW,
            )
            return ssl.ALERT_DESCRIPTION_HANDSHAKE_FAILURE
        times.append(now)
        return None

    def _choose_ciphers(self) -> None:
        if self._settings.ciphers is None:
            return
        try:
            self.context.set_ciphers(self._settings.ciphers)
        except (ssl.SSLError, ValueError):
            raise TlsError(
                "`ciphers` selects no TLS 1.2 cipher suite; `openssl ciphers -s -tls1_2` shows their names"
            ) from None

    def _read_authorities(self) -> frozenset[Certificate]:
        path = self._settings.client_ca
        try:
            authorities = frozenset(read_certificates(read_file(path, "authority")))
        except FormatError as error:
            raise TlsError(f"cannot use the TLS authority {path}: {error}") from None
        subjects = {one.subject for one in authorities}
        if any(one.issuer != one.subject and one.issuer in subjects for one in authorities):
            log.warning(
                "%s holds an authority and the one above it, so clients of every authority below that one "
                "get in. Remove the upper one unless you want that",
                path,
            )
        return authorities

    def _read_lists(self) -> list[RevocationList]:
        path = self._settings.crl
        try:
            return [] if path is None else read_revocation_lists(read_file(path, "revocation list"))
        except FormatError as error:
            raise TlsError(f"cannot use the TLS revocation list {path}: {error}") from None
