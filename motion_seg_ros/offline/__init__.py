"""Replay, evaluation, batch runs, simulation and the test harness. The node imports none of it."""
