"""Builds a station from its sheet, runs it and stops it."""
