"""TLS contexts from certificate files, with errors that name the file and the remedy."""

import ssl
from pathlib import Path

MAX_FILE_SIZE = 4 << 20


class TlsError(Exception):
    """A certificate or key file cannot be used."""


def load_identity(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    def refuse_password() -> str:
        # OpenSSL would ask on the terminal, where nobody answers.
        raise TlsError(f"the TLS key {key} is protected by a password; store it without one")

    read_file(certificate, "certificate")
    read_file(key, "key")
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
    """Trust what the file names, also an issuing authority without the root above it."""
    read_file(path, "authority")
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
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


def read_file(path: Path, role: str) -> bytes:
    """Also before OpenSSL reads a file, since that does not say which one it could not open."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise TlsError(f"cannot read the TLS {role} {path}: {error.strerror}") from error
    if len(data) > MAX_FILE_SIZE:
        raise TlsError(f"the TLS {role} {path} is larger than {MAX_FILE_SIZE >> 20} MiB")
    return data
