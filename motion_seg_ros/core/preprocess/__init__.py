"""Image conversion, photometric correction, and the rejection of corrupted frames."""
