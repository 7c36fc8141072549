"""Seeded benchmarks beside the peers. Run them with ``make bench``."""
