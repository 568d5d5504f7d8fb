"""DSfG to IEC 60870-5-101/104. The commands and the sheet are the interface; all modules are internal."""

__version__ = "1.1.0"
