"""Driving the real node over DDS on this machine, for the demo, the benchmarks and the tests."""
