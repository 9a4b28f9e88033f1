"""What is remembered of metric series."""
