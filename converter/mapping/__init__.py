"""Readings to points, and commands to writes."""
