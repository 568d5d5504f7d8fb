"""Writes IEC traffic to a capture file that Wireshark decodes with no options.

The records are of Wireshark's "exported PDU" kind: a few tags that name addresses and a dissector, then the
frame. So there is no TCP to imitate, a file may start anywhere, and TLS traffic shows in the clear.

Wireshark takes the field widths of 101 from its preferences, never from a file, and would misread ours. So a
101 frame is recorded as it was, with its link fields in words, and its ASDU follows in 104's form.
"""

import contextlib
import dataclasses
import errno
import io
import logging
import os
import time
from collections.abc import Callable, Iterator
from ipaddress import ip_address
from pathlib import Path
from struct import Struct

from converter.iec.asdu import Asdu, AsduError, capacity
from converter.iec.link101 import frames as frames101
from converter.iec.link104.frames import MAX_ASDU, Address, encode_information
from converter.iec.settings import Iec101Settings, Widths

log = logging.getLogger(__name__)

MAX_FILE_SIZE = 32 * 1024 * 1024  # then it becomes the one older file, and a new one starts

_PORT_104 = 2404  # stands for our listen port, because Wireshark tells the direction by it
_PORT_101 = 2405  # has no dissector until the user picks one
_STATION_101, _CENTRE_101 = "127.0.101.1", "127.0.101.2"

_EXPORTED_PDU = 252
_FILE_HEADER = Struct("<IHHiIII").pack(0xA1B2C3D4, 2, 4, 0, 0, 65535, _EXPORTED_PDU)
_RECORD = Struct("<IIII")
_TAG = Struct(">HH")
_END, _TABLE, _TABLE_VALUE, _PROTOCOL_COLUMN = 0, 14, 32, 33
_SOURCE_V4, _SOURCE_V6, _PORT_TYPE, _SOURCE_PORT = 20, 22, 24, 25  # a destination's tag is one higher
_TCP = 2


class CaptureError(OSError):
    """The capture file cannot be started."""


class Recorder:
    """Turns frames into records. The links mask secrets before they call a tap."""

    def __init__(self, write: Callable[[bytes], None], wall_time: Callable[[], float] = time.time) -> None:
        self._write = write
        self._wall_time = wall_time

    def tap104(self, ours: Address, theirs: Address, sent: bool, frame: bytes) -> None:
        """The Tap of a 104 server."""
        self._record(_route((ours[0], _PORT_104), theirs, sent), frame)

    def tap101(self, settings: Iec101Settings) -> frames101.Tap:
        """The Tap for the 101 link with these settings."""

        def tap(sent: bool, frame: frames101.Frame) -> None:
            centre = (_CENTRE_101, _PORT_101)
            words = _tag(_PROTOCOL_COLUMN, f"IEC 101 {frame.describe()}".encode())
            octets = frame.encode(settings.link_address_size)
            self._record(_route((_STATION_101, _PORT_101), centre, sent) + words, octets)
            for asdu in _widen(frame.asdu, settings.widths):
                self.tap104((_STATION_101, _PORT_104), centre, sent, encode_information(0, 0, asdu))

        return tap

    def _record(self, tags: bytes, frame: bytes) -> None:
        packet = tags + _tag(_END, b"") + frame
        seconds, microseconds = divmod(round(self._wall_time() * 1e6), 1_000_000)
        self._write(_RECORD.pack(seconds % 2**32, microseconds, len(packet), len(packet)) + packet)


class Capture:
    """A file of records. After a write error it stops and says so."""

    def __init__(self, path: Path) -> None:
        """Raises CaptureError. A capture that is already there becomes the older file."""
        self.older_path = path.parent / f"{path.stem}.1{path.suffix}"
        self._path = path
        self._file: io.FileIO | None = None
        self._size = 0
        try:
            _check_replaceable(path)
            _check_replaceable(self.older_path)
            self._start_file()
        except OSError as error:
            self.close()
            raise CaptureError(f"cannot write the capture {path}: {error.strerror}") from error

    def write(self, record: bytes) -> None:
        """Takes whole records, as a Recorder makes them."""
        if self._file is None:
            return
        try:
            if self._size + len(record) > MAX_FILE_SIZE:
                self._start_file()
            self._append(record)
        except OSError as error:
            log.error("the capture %s has stopped: %s", self._path, error.strerror)
            self.close()

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with contextlib.suppress(OSError):
                file.close()

    def _start_file(self) -> None:
        self.close()
        with contextlib.suppress(FileNotFoundError):
            self._path.replace(self.older_path)
        self._file, self._size = io.FileIO(self._path, "x"), 0
        self._append(_FILE_HEADER)

    def _append(self, data: bytes) -> None:
        """Unbuffered and whole or not at all, so that the file is sound at any time, even after a crash."""
        assert self._file is not None
        written = 0
        try:
            while written < len(data):
                written += os.write(self._file.fileno(), data[written:])
        except OSError:
            self._file.truncate(self._size)
            raise
        self._size += written


def _check_replaceable(path: Path) -> None:
    """A slip on the command line must not cost the user a sheet, or the system a device node."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        raise OSError(errno.EINVAL, f"{path} is not a regular file")
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        if file.read(len(_FILE_HEADER)) not in (_FILE_HEADER, b""):
            raise OSError(errno.EEXIST, f"{path} exists and is no capture of this program")


def _tag(tag: int, value: bytes | int) -> bytes:
    octets = value.to_bytes(4, "big") if isinstance(value, int) else value + bytes(-len(value) % 4)
    return _TAG.pack(tag, len(octets)) + octets


def _route(ours: Address, theirs: Address, sent: bool) -> bytes:
    """The tags for both ends. Our port picks the dissector."""
    tags = _tag(_TABLE, b"tcp.port") + _tag(_TABLE_VALUE, ours[1]) + _tag(_PORT_TYPE, _TCP)
    for offset, (host, port) in enumerate((ours, theirs) if sent else (theirs, ours)):
        address = ip_address(host)
        tags += _tag((_SOURCE_V4 if address.version == 4 else _SOURCE_V6) + offset, address.packed)
        tags += _tag(_SOURCE_PORT + offset, port)
    return tags


def _widen(data: bytes, widths: Widths) -> Iterator[bytes]:
    """The ASDU with 104's field widths, split if it no longer fits. Nothing for one that we cannot read."""
    try:
        asdu = Asdu.decode(data, widths)
        objects = asdu.objects(widths)
    except AsduError:
        return
    wide = Widths()
    step = capacity(asdu.type_id, wide, MAX_ASDU)
    for start in range(0, len(objects), step):
        chosen = [(ioa % 256**wide.ioa, element) for ioa, element in objects[start : start + step]]
        part = Asdu.build(asdu.type_id, asdu.cause, asdu.common_address, chosen, wide)
        widened = dataclasses.replace(asdu, body=part.body, count=part.count, sequence=False).encode(wide)
        if len(widened) <= MAX_ASDU:  # a file segment can be longer than 104 allows
            yield widened
