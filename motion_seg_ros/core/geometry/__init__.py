"""Lenses, poses, the camera's motion and the floor."""
