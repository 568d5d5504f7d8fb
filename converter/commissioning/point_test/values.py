"""The values that a point is forced to. They are chosen so that a mistake at the control centre shows."""

from decimal import Decimal

from converter.commissioning.listing import Listed
from converter.iec.elements import MONITOR_KINDS
from converter.iec.points import Kind


def telling_values(point: Listed) -> list[str]:
    """As `force` takes them. Neighbours get different numbers, so that two crossed addresses show too."""
    own = point.ioa % 1000
    kind = MONITOR_KINDS[point.type_ids[0]]
    if scale := point.details.get("scale"):
        return _within_scale(str(scale), own)
    return {
        Kind.SINGLE: ["on", "off"],
        Kind.DOUBLE: ["on", "off"],
        Kind.BITSTRING: [f"0x{0x12345000 + own:08X}"],  # no two octets alike, which shows their order
        Kind.NORMALIZED: [f"0.5{own:03d}"],
        Kind.SCALED: [str(1000 + own)],
        Kind.FLOAT: [f"{own}.25"],
        Kind.TOTAL: [str(1_234_000 + own)],
    }[kind]


def _within_scale(scale: str, own: int) -> list[str]:
    """Two values fix a straight line, so a wrong offset shows as well as a wrong slope."""
    start, end = map(Decimal, scale.partition(" -> ")[0].split(".."))
    values = (start + (end - start) * (percent + own % 10) / 100 for percent in (20, 80))
    return [f"{value.normalize():f}" for value in values]
