"""TLS contexts from certificate files, with errors that name the file and the remedy."""

import ssl
from pathlib import Path

from converter.iec.settings import TlsSettings


class TlsError(Exception):
    """A certificate or key file cannot be used."""


def server_context(settings: TlsSettings) -> ssl.SSLContext:
    """Only clients with a certificate from `client_ca` get through; the system's authorities do not count."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    load_identity(context, settings.certificate, settings.key)
    load_authority(context, settings.client_ca)
    return context


def load_identity(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    def refuse_password() -> str:
        # OpenSSL would ask on the terminal, where nobody answers.
        raise TlsError(f"the TLS key {key} is protected by a password; store it without one")

    _require_readable(certificate, "certificate")
    _require_readable(key, "key")
    try:
        context.load_cert_chain(certificate, key, refuse_password)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise TlsError(f"the TLS key {key} does not belong to the certificate {certificate}") from error
        raise TlsError(
            f"cannot use the TLS certificate {certificate} with the key {key} ({explain(error)}); "
            "both must be PEM files"
        ) from error


def load_authority(context: ssl.SSLContext, path: Path) -> None:
    _require_readable(path, "authority")
    try:
        context.load_verify_locations(path)
    except ssl.SSLError as error:
        raise TlsError(f"the TLS authority {path} holds no certificate in PEM form") from error


def explain(error: OSError) -> str:
    """Why a handshake or a connection failed, without OpenSSL's codes and source lines."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate is not accepted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return (error.reason or "unreadable").lower().replace("_", " ")
    return error.strerror or str(error) or "the peer hung up"


def _require_readable(path: Path, role: str) -> None:
    """OpenSSL does not say which file it could not open."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise TlsError(f"cannot read the TLS {role} {path}: {error.strerror}") from error
