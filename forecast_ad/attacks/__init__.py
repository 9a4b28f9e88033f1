"""Seeded attacks with ground truth for each row."""
