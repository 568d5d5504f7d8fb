"""IEC 62056-21 data readout."""
