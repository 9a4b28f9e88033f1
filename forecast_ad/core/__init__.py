"""The types that every layer shares: rows, scales, stages and errors."""
