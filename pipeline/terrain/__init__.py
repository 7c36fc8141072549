"""Cost surfaces and least-cost routes."""
