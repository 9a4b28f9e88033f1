"""The results folder: what runs found, and what people decided about it."""
