"""Holds what the devices gave against what the control centres got. It imports nothing of the converter."""
