"""Messages to people, which wait on disk until their receiver takes them."""
