"""The table of keys, and the JSON Schema that is made from it."""
