"""The few fields of X.509 certificates and revocation lists that the ssl module does not hand out.

Nothing here verifies a signature: OpenSSL has verified a client's certificate before it is read, and the
other files are the station's own. OpenSSL's revocation check is not used, because it locks every control
centre out on the day that the list expires, and cannot judge a connection that is already open.
"""

import binascii
import re
from dataclasses import dataclass
from datetime import UTC, datetime

_INTEGER, _SEQUENCE, _UTC_TIME, _GENERAL_TIME, _VERSION = 0x02, 0x30, 0x17, 0x18, 0xA0
_WIDE_TEXTS = {0x1C: "utf-32-be", 0x1E: "utf-16-be", 0x14: "latin-1"}

Name = tuple[tuple[bytes, str], ...]  # attribute types and values
_Field = tuple[int, bytes]  # tag and content


class FormatError(ValueError):
    """The octets are no certificate, or no revocation list."""


@dataclass(frozen=True, slots=True)
class Certificate:
    octets: bytes
    serial: int
    issuer: Name
    subject: Name


@dataclass(frozen=True, slots=True)
class RevocationList:
    issuer: Name
    serials: frozenset[int]
    expires: datetime | None


def read_certificate(octets: bytes) -> Certificate:
    fields = [field for field in _signed_fields(octets) if field[0] != _VERSION]
    if [tag for tag, _ in fields[:5]] != [_INTEGER, *[_SEQUENCE] * 4]:
        raise FormatError("it is no certificate")
    return Certificate(octets, _integer(fields[0]), _name(fields[2]), _name(fields[4]))


def read_certificates(data: bytes) -> list[Certificate]:
    return [read_certificate(block) for block in _blocks(data, b"(?:TRUSTED |X509 )?CERTIFICATE")]


def read_revocation_lists(data: bytes) -> list[RevocationList]:
    """Any number in PEM form, or one in DER form."""
    return [_revocation_list(block) for block in _blocks(data, b"X509 CRL") or [data]]


def _revocation_list(octets: bytes) -> RevocationList:
    fields = [field for field in _signed_fields(octets) if field[0] != _INTEGER]
    times = [field for field in fields[2:4] if field[0] in (_UTC_TIME, _GENERAL_TIME)]
    if not times or fields[2] != times[0]:
        raise FormatError("it is no revocation list")
    entries = [entry for tag, content in fields[3:] if tag == _SEQUENCE for entry in _fields(content)]
    serials = frozenset(_integer(_first(content)) for _, content in entries)
    return RevocationList(_name(fields[1]), serials, _time(times[1]) if times[1:] else None)


def _blocks(data: bytes, label: bytes) -> list[bytes]:
    try:
        return [binascii.a2b_base64(text) for text in re.findall(b"-BEGIN %s-----([^-]*)-" % label, data)]
    except binascii.Error:
        raise FormatError("its PEM text is damaged") from None


def _signed_fields(octets: bytes) -> list[_Field]:
    return _fields(_first(_first(octets)[1])[1])


def _first(data: bytes) -> _Field:
    return _field(data, 0)[0]


def _fields(data: bytes) -> list[_Field]:
    fields, at = [], 0
    while at < len(data):
        field, at = _field(data, at)
        fields.append(field)
    return fields


def _field(data: bytes, at: int) -> tuple[_Field, int]:
    """The DER field that starts here, and where the next one starts."""
    start = at + 2
    if start > len(data):
        raise FormatError("it is cut short, or neither PEM nor DER")
    length = data[at + 1]
    if length & 0x80:
        start += length & 0x7F
        length = int.from_bytes(data[at + 2 : start], "big")
    if start + length > len(data):
        raise FormatError("it is cut short, or neither PEM nor DER")
    return (data[at], data[start : start + length]), start + length


def _integer(field: _Field) -> int:
    if field[0] != _INTEGER:
        raise FormatError("a serial number is missing")
    return int.from_bytes(field[1], "big", signed=True)


def _name(field: _Field) -> Name:
    """Without regard to case, spacing and the type of string, as X.509 compares names."""
    parts = []
    for _, attributes in _fields(field[1]):
        for _, attribute in _fields(attributes):
            (_, kind), at = _field(attribute, 0)
            (tag, value), _ = _field(attribute, at)
            text = value.decode(_WIDE_TEXTS.get(tag, "utf-8"), "replace")
            parts.append((kind, " ".join(text.casefold().split())))
    return tuple(parts)


def _time(field: _Field) -> datetime:
    form = "%y%m%d%H%M%S%z" if field[0] == _UTC_TIME else "%Y%m%d%H%M%S%z"
    try:
        return datetime.strptime(field[1].decode("ascii"), form).astimezone(UTC)
    except (ValueError, OverflowError):
        raise FormatError("it has an unreadable date") from None
