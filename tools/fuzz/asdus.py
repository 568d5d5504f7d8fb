"""File ASDUs as octets, for the seeds of both ends of a transfer."""

from tests.support.objects import command

MAX_ASDU = 249


def file_asdu(type_id: int, rest: bytes, ioa: int = 200, cause: int = 13) -> bytes:
    return command(type_id, ioa, b"\x01\0" + rest, cause)


def sending(data: bytes) -> list[bytes]:
    """What the sender of a small file says."""
    length, checksum = len(data).to_bytes(3, "little") + b"\0", sum(data) % 256
    steps = [(120, length), (121, b"\1" + length), (125, bytes([1, len(data)]) + data)]
    steps += [(123, bytes([1, ending, checksum])) for ending in (3, 1)]
    return [file_asdu(*step) for step in steps]


def receiving(ioa: int = 200) -> list[bytes]:
    """What its receiver says."""
    steps = [(122, b"\0\2"), (122, b"\1\6"), (124, b"\1\3"), (124, b"\1\1")]
    return [file_asdu(*step, ioa) for step in steps]
