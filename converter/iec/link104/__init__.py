"""The IEC 60870-5-104 link: its protocol core and the TCP drivers around it."""
