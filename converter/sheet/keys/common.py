"""Keys that several sections share."""

from converter.sheet.keys.definitions import Key, ListOf
from converter.sheet.keys.scalars import (
    BOOLEAN,
    duration,
    integer,
)
from converter.sheet.keys.station_scalars import (
    ENDPOINT,
    NETWORK,
    PORT,
)

TIMEOUT = duration("10ms", "1h")
SECRET_FORMS = "Text, ${ENV_NAME} or {file: path}."

LISTEN = Key("listen", ENDPOINT, "The host and port to listen on, like 0.0.0.0:2404.", required=True)
ALLOW = Key(
    "allow",
    ListOf(NETWORK, least=1),
    "The addresses or networks that may connect. Required unless `listen` is loopback.",
)
LINE_PORT = Key("port", PORT, "A serial device, or tcp://host:port.", required=True)
BAUD = Key("baud", integer(50, 4_000_000), "The line's speed.", "9600")
RS485 = Key("rs485", BOOLEAN, "Switch on the kernel's RS-485 mode.", "false")
ECHO = Key("echo", BOOLEAN, "The adapter hears its own bytes.", "false")
ALLOW_WRITES = Key("allow_writes", BOOLEAN, "Pass on more than reads and test telegrams.", "false")
