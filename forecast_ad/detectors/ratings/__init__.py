"""Detectors for rating logs."""
