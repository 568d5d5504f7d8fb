"""Simulated IEC 62056-21 meters."""
