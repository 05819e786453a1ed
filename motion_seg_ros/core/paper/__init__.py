"""The published model, whole and alone."""
