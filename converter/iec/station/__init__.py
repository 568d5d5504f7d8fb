"""The outstation that 104 and 101 share: its image, channels and commands."""
