"""All that only the files of earlier releases need.

An earlier format goes in, and today's comes out. For results folders, read `results.py` first.
"""
