"""What the table of keys cannot say: how values must fit together."""
