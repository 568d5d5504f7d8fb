"""Events that wait on disk until each control centre has acknowledged them."""
