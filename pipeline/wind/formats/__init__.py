"""A reader for each kind of wind file. `registry` chooses among them."""
