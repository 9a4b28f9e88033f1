"""A live stream, with state that survives a kill."""
