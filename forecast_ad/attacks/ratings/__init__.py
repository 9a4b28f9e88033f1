"""Fake ratings, and simulated sites to plant them in."""
