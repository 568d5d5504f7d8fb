"""Blanking what must not show in a trace or capture. The length stays, so the ASDU still decodes."""

from collections.abc import Iterable
from dataclasses import replace

from converter.iec.asdu import Asdu, AsduError, TypeId
from converter.iec.commands import COMMAND_KINDS, STATES
from converter.iec.elements import value_size
from converter.iec.points import Setpoint
from converter.iec.settings import Widths

# Where the telling part of an element starts: a segment's payload, and the checksum over it.
_FILE_SECRETS: dict[int, int] = {TypeId.SEGMENT: 4, TypeId.LAST_SECTION: 4}
_COMMAND_TYPES = range(45, 65)


class Mask:
    """Where a station has secret set-points, only values sent to its other set-points stay readable.

    An access code sent to the wrong address, or as the wrong type, is an access code all the same.
    """

    def __init__(self, setpoints: Iterable[Setpoint]) -> None:
        setpoints = list(setpoints)
        self._has_secrets = any(setpoint.secret for setpoint in setpoints)
        self._public = {(point.common_address, point.ioa) for point in setpoints if not point.secret}

    def apply(self, data: bytes, widths: Widths) -> bytes:
        if not data or not (data[0] in _FILE_SECRETS or (self._has_secrets and data[0] in _COMMAND_TYPES)):
            return data
        try:
            asdu = Asdu.decode(data, widths)
        except AsduError:
            return data
        try:
            objects = asdu.objects(widths)
        except AsduError:
            objects = []
        if len(objects) == 1:
            body = asdu.body[: widths.ioa] + self._blank(asdu, *objects[0])
        else:
            body = asdu.body[: widths.ioa].ljust(len(asdu.body), b"\0")
        return replace(asdu, body=body).encode(widths)

    def _blank(self, asdu: Asdu, ioa: int, element: bytes) -> bytes:
        if asdu.type_id in _FILE_SECRETS:
            return element[: _FILE_SECRETS[asdu.type_id]].ljust(len(element), b"\0")
        kind = COMMAND_KINDS[asdu.type_id]
        if kind in STATES or (asdu.common_address, ioa) in self._public:
            return element
        return element[value_size(kind) :].rjust(len(element), b"\0")
