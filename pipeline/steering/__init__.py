"""A planner's own lines priced, and two plans compared."""
