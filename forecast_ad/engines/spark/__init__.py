"""A whole log on Spark."""
