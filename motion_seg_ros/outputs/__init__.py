"""What a frame's Output looks like to others. The node and replay both use these."""
