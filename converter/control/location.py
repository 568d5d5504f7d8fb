"""Where a sheet's gateway has its socket."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from converter.sheet.references import References
from converter.sheet.state_directory import default_state_dir
from converter.sheet.text.document import parse, read_text

SOCKET_NAME = "control.sock"


@contextlib.contextmanager
def socket_address(directory: Path) -> Iterator[str]:
    """An address holds only 107 octets, so it leads through a descriptor of the folder. Raises OSError."""
    descriptor = os.open(directory, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def state_directory(sheet: Path) -> Path:
    """The sheet need not be valid, since someone may be editing it. Raises SheetError."""
    sheet = sheet.absolute()
    written = _written_state_dir(sheet)
    return References(sheet.parent, at_station=False).path(written) if written else default_state_dir(sheet)


def _written_state_dir(sheet: Path) -> str | None:
    text = read_text(sheet)
    own_line = next((line for line in text.splitlines() if line.lower().startswith("state_dir")), "")
    # That line alone is quick to read, and may be sound while another one is not.
    for part in (own_line, text) if "state_dir" in text.lower() else ():
        root, _ = parse(part, sheet)
        node = root.entries.get("state_dir") if root else None
        if node is not None and isinstance(node.value, str) and node.value and "\0" not in node.value:
            return node.value
    return None
