"""From a sheet to tables."""
