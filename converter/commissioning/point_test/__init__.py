"""The point-to-point test: what to send, the dialogue with the engineer, and the results."""
