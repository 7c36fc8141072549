"""From terrain layers to the cost of a line in each cell."""
