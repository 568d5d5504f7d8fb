"""Every IEC address is used once, and fits the field widths of the 101 link."""

from collections.abc import Iterator
from typing import NamedTuple

from converter.sheet.build import diagnostics_address
from converter.sheet.checks.devices import label
from converter.sheet.fields import Fields
from converter.sheet.keys.points import POINT_LISTS


class _Use(NamedTuple):
    device: Fields
    owner: Fields
    key: str
    station: int | None = None  # the common address of the gateway's own points

    @property
    def address(self) -> tuple[int | None, int | None]:
        return self.station or common_address(self.device, self.owner), self.owner[self.key]

    @property
    def place(self) -> tuple[int, int]:
        return self.owner.place(self.key)

    @property
    def whose(self) -> str:
        return "the diagnostics" if self.station else label(self.device)

    def __str__(self) -> str:
        values = self.owner.values
        name = values.get("name") or values.get("element")
        what = (
            f"point {name!r}"
            if name
            else "a point"
            if isinstance(self.owner.path[-1], int)
            else self.owner.path[-1]
        )
        return f"{'' if self.key == 'ioa' else f'the {self.key} of '}{what} of {self.whose}"


def common_address(device: Fields, point: Fields) -> int | None:
    address: int | None = (device if point.lacks("common_address") else point).values.get("common_address")
    return address


def readbacks(device: Fields) -> dict[Fields, Fields]:
    """The measurement that a set-point's `readback_ioa` names, for those that name one."""
    setpoints = [point for point in device.each("setpoints") if point["readback_ioa"]]
    measurements = device.each("measurements") if setpoints else []
    by_address = {
        (common_address(device, point), point["ioa"]): point for point in measurements if not point["archive"]
    }
    return {
        point: by_address[address]
        for point in setpoints
        if (address := (common_address(device, point), point["readback_ioa"])) in by_address
    }


def check_addresses(top: Fields) -> None:
    taken: dict[tuple[int | None, int | None], _Use] = {}
    copies: set[Fields] = set()
    link = top["iec101"]
    owners = [(device, _uses(device)) for device in top.each("devices")]
    if top["diagnostics"]:
        owners.append((top["diagnostics"], _diagnostic_uses(top)))
    for device, uses in owners:
        for use in sorted(uses, key=lambda use: use.place):
            if link:
                _check_widths(use, link)
            address = use.address
            if None in address or (first := taken.setdefault(address, use)) is use:
                continue
            if first.place != use.place or first.device is device or use.station:
                use.owner.error(
                    use.key,
                    f"{use} has the same IEC address (common address {address[0]}, ioa {address[1]}) "
                    f"as {first} in line {first.place[0]}; give each its own",
                )
            elif device not in copies:
                copies.add(device)
                device.error(
                    "",
                    f"{label(device)} takes over the IEC addresses of {label(first.device)} "
                    f"(line {first.place[0]}) by an alias; give it its own common_address",
                )


def _uses(device: Fields) -> Iterator[_Use]:
    if device["online"]:
        yield _Use(device, device["online"], "ioa")
    if device["tunnel"]:
        yield from (_Use(device, device["tunnel"], key) for key in ("ioa", "attention_ioa"))
    for name in POINT_LISTS:
        yield from (_Use(device, point, "ioa") for point in device.each(name))
    named = readbacks(device)
    for point in device.each("setpoints"):
        if point["readback_ioa"] and point not in named:
            yield _Use(device, point, "readback_ioa")


def _diagnostic_uses(top: Fields) -> Iterator[_Use]:
    if station := diagnostics_address(top):
        points = (point for point in top["diagnostics"].values.values() if isinstance(point, Fields))
        yield from (_Use(top["diagnostics"], point, "ioa", station) for point in points)


def _check_widths(use: _Use, link: Fields) -> None:
    station, ioa = use.address
    size = link["ioa_size"]
    if ioa and size and ioa >= 256**size:
        use.owner.error(
            use.key,
            f"address {ioa} of {use} does not fit iec101's 'ioa_size: {size}'; "
            f"take one up to {256**size - 1}, or a larger size",
        )
    if station and link["common_address_size"] == 1 and station >= 255:
        is_inherited = use.owner.lacks("common_address")
        (use.device if is_inherited else use.owner).error(
            "common_address",
            f"common address {station} of {use.whose if is_inherited else use} does not fit iec101's "
            "'common_address_size: 1', where 255 is the broadcast; take one up to 254, or size 2",
        )
