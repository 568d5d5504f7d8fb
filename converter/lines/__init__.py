"""Byte streams: serial ports, TCP, reopening, echo removal."""
