"""The learned likelihood, its memory, and the runtimes that execute it."""
