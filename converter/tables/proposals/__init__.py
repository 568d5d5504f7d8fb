"""Proposes a device and an element for rows that have none. Only what an engineer confirms is imported."""
