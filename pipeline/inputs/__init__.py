"""Reading the maps and tables of a study."""
