"""Disturbances and poisoning of metric series."""
