"""Movers in metres: where each is, where it is going, and the scan and the forecast of them."""
