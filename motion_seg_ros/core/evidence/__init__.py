"""Log-likelihood terms, each from this frame and the state."""
