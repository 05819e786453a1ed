"""Dense flow and point tracks, and how far each can be believed."""
