"""Three ways to run the one scoring step: over a file, on a live stream, and on Spark."""
