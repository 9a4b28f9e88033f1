"""What happened to an item: when, how many ratings, and by whom."""
