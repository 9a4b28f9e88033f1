"""A results folder: what the runs found, and what people decided of it.

A run's detection or a decision goes in, each as one transaction of `results.sqlite`. The CSV files
and the page come out as exports. Read `state.py` first, and then `runs.py`.
"""
