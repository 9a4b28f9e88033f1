"""A whole log on this machine."""
