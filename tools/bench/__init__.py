"""Benchmarks: each measures the gateway and its baseline in one run, and checks the data that it timed."""
