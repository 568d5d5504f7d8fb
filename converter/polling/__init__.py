"""The query engine: what to read when, from any kind of source."""
