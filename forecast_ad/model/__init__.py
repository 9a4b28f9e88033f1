"""A fitted detector, and its folder on disk."""
