"""From tables to a sheet."""
