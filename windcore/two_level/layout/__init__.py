"""The choice of junctions and pools, shared by both models."""
