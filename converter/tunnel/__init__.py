"""Both ends of the file tunnel."""
