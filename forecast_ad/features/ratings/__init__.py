"""What is remembered of items and raters."""
