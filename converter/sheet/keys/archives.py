"""The keys that make a point follow an archive or a logbook."""

from converter.sheet.keys.definitions import Key
from converter.sheet.keys.scalars import BOOLEAN, duration

ARCHIVE_KEYS = (
    Key(
        "archive",
        BOOLEAN,
        "The element is an archive channel or a logbook: send each entry once, with the device's time.",
        "false",
    ),
    Key("catch_up", duration("1min", "3660d"), "With archive: how far back to fetch after an outage.", "35d"),
)
