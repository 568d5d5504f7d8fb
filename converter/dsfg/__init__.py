"""DSfG: telegrams, the class A bus, class B remote access, and matching answers to requests."""
