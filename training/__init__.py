"""Trains the likelihood on scenes that it renders. It is not part of the package."""
