"""The report of a recording that has no labels."""
