"""The network model: trees of any depth, real equipment, limits, storage and hourly prices."""
