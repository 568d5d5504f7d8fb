"""Sheets to and from CSV and xlsx tables."""
