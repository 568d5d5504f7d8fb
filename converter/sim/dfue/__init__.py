"""A simulated DFÜ, which gives remote access to a station."""
