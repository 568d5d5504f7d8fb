"""An IEC address on the command line."""

from typing import Any

import click

from converter.cli.options import Value
from converter.sheet.keys import station_scalars


class PointAddress(click.ParamType[tuple[int, int]]):
    """The common address and the object address, such as 101/201. Either may be given as octets."""

    name = "address"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[int, int]:
        common_address, slash, ioa = str(value).partition("/")
        if not slash:
            self.fail(f"{value!r} lacks the common address; write both addresses, like 101/201", param, ctx)
        return (
            Value("address", station_scalars.COMMON_ADDRESS).convert(common_address, param, ctx),
            Value("address", station_scalars.IOA).convert(ioa, param, ctx),
        )
