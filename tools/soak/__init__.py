"""The real gateway under random faults, and a checker that shares no code with it. See docs/testing.md."""
