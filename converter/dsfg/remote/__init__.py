"""DSfG class B: a remote centre and a station's gateway (DFÜ), over a network or a modem."""
