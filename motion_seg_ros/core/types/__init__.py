"""The values that go into the core, pass between its stages, and come out."""
