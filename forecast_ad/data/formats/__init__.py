"""Files of each format, opened as tables of cells."""
