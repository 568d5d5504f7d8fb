"""The class A bus: an instance, a master, and the process that they run in."""
