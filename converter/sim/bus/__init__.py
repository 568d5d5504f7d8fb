"""A simulated class A bus."""
