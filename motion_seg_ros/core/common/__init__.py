"""Utilities that several stages share."""
