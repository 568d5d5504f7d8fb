"""The running gateway's local socket, both ends."""
