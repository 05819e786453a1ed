"""Scoring, comparing, tuning and timing."""
