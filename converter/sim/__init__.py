"""A simulated gas station."""
