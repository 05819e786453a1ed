"""Dense optical flow, sparse feature tracks, and what is propagated along them."""
