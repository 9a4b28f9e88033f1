"""Detectors for metric series."""
