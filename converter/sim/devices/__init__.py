"""Simulated DSfG devices."""
