"""Birth, identity, outline and death."""
