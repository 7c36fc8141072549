"""The cheapest line between any two nodes."""
