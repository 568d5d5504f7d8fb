"""Each kind of bus behind one interface."""
