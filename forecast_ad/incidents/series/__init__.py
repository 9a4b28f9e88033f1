"""What happened to a series: what was expected, and what came."""
