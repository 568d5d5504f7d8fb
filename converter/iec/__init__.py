"""IEC 60870-5-101/104: the ASDU codec, both links, their outstation, file service and event store."""
