"""The farms, loads and candidate junctions of a study."""
