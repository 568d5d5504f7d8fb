"""Control characters and station addresses."""

import string

STX = b"\x02"
ETX = b"\x03"
EOT = b"\x04"
ENQ = b"\x05"
ACK = b"\x06"
DLE = b"\x10"
NAK = b"\x15"
ETB = b"\x17"
CAN = b"\x18"
FS = b"\x1c"
US = b"\x1f"

# A station is known by its receive address (EADR).
STATIONS = tuple(string.ascii_uppercase + "[\\]^")
MASTER = "_"
ALL_STATIONS = (*STATIONS, MASTER)  # the master is often a device with an extra job
BROADCAST = "@"


def poll_address(station: str) -> str:
    """The address (SADR) at which the master asks a station whether it has something to send."""
    return chr(ord(station) | 0x20)
