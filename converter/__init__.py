"""DSfG to IEC 60870-5-101/104 converter. The commands and the sheet are the interface; modules are internal."""

__version__ = "1.0.0"
