"""A small synthetic study that runs offline."""
