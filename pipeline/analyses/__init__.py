"""Sweeps, and the siting studies built on them."""
