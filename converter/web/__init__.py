"""The read-only status page and metrics."""
