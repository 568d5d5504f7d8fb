"""A TLS client's certificate, and the station's revocation lists."""

from base64 import encodebytes
from contextlib import suppress

from converter.iec.link104.certificates import (
    FormatError,
    read_certificate,
    read_certificates,
    read_revocation_lists,
)
from tools.fuzz.harness import Harness


def _read(data: bytes) -> None:
    for read in (read_certificate, read_certificates, read_revocation_lists):
        with suppress(FormatError):
            read(data)


def _field(tag: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return bytes((tag, 0x81, len(content))) + content


_NUMBER, _TIME, _EMPTY = _field(2, b"\x12\x67"), _field(0x17, b"261221060000Z"), _field(0x30)
_NAME = _field(0x30, _field(0x31, _field(0x30, _field(6, b"\x55\x04\x03"), _field(0x0C, b"Authority"))))
_CERTIFICATE = _field(0x30, _field(0x30, _field(0xA0, _NUMBER), _NUMBER, _EMPTY, _NAME, _EMPTY, _NAME))
_LIST = _field(
    0x30, _field(0x30, _NUMBER, _EMPTY, _NAME, _TIME, _TIME, _field(0x30, _field(0x30, _NUMBER, _TIME)))
)

CERTIFICATES = Harness(
    _read, [_CERTIFICATE, _LIST, b"-----BEGIN X509 CRL-----\n%b-----END X509 CRL-----\n" % encodebytes(_LIST)]
)
