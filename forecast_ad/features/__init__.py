"""What is remembered of each item and rater, as stages of the one scoring step."""
