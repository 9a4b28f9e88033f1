"""Files in, flat arrays out. No other part of the package knows a file format."""
