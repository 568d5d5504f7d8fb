"""Where the state lives when the sheet does not say."""

import os
from pathlib import Path

# As in the service unit.
SERVICE_SHEETS = Path("/etc/dsfg-converter")
SERVICE_STATE = Path("/var/lib/dsfg-converter")

_STORE = "events.sqlite"


def default_state_dir(sheet: Path) -> Path:
    """A store beside the sheet stays in use. Else a service gets the one folder to which it may write."""
    beside = sheet.parent / "state"
    if os.path.exists(beside / _STORE):
        return beside
    if of_service := os.environ.get("STATE_DIRECTORY", "").partition(":")[0]:
        return Path(of_service)
    # An engineer's shell lacks the variable, and must find the same folder.
    if os.path.realpath(sheet.parent) == os.path.realpath(SERVICE_SHEETS):
        return SERVICE_STATE / sheet.stem
    return beside
