"""Rows of any number, put in scoring order."""
