"""Camera models, poses, ego-motion and the floor plane."""
