"""A small renderer with exact truth, for the demo, the benchmarks and the tests."""
