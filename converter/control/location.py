"""Where a sheet's gateway has its socket."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from converter.sheet.references import References
from converter.sheet.text.document import parse, read_text

SOCKET_NAME = "control.sock"

_SERVICE_STATE = Path("/var/lib/dsfg-converter")  # the unit keeps a folder here for each sheet


@contextlib.contextmanager
def socket_address(directory: Path) -> Iterator[str]:
    """An address holds only 107 octets, so it leads through a descriptor of the folder. Raises OSError."""
    descriptor = os.open(directory, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def state_directories(sheet: Path) -> list[Path]:
    """Those to try. The sheet need not be valid, since someone may be editing it. Raises SheetError."""
    folder = References(sheet.absolute().parent, at_station=False)
    if written := _written_state_dir(sheet):
        return [folder.path(written)]
    of_service = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return [folder.path("state"), *[Path(of_service)] * bool(of_service), _SERVICE_STATE / sheet.stem]


def _written_state_dir(sheet: Path) -> str | None:
    text = read_text(sheet)
    own_line = next((line for line in text.splitlines() if line.lower().startswith("state_dir")), "")
    # That line alone is quick to read, and may be sound while another one is not.
    for part in (own_line, text) if "state_dir" in text.lower() else ():
        root, _ = parse(part, sheet)
        node = root.entries.get("state_dir") if root else None
        if node is not None and isinstance(node.value, str) and "\0" not in node.value:
            return node.value
    return None
