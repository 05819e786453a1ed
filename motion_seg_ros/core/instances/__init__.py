"""The posterior of each connected component, and instance ids."""
