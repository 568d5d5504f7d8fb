"""File transfer, types 120 to 126, for both ends. It knows nothing of what the files hold."""
