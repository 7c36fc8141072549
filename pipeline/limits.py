"""The largest study that Windcore accepts. Each limit is checked before memory is set aside for it."""

MAX_FARMS = 3_000
MAX_SITES = 6_000
MAX_LOADS = 5_000
MAX_GIVEN_LINES = MAX_SITES  # one leaves each site
MAX_GIVEN_VERTICES = 200_000
MAX_GIVEN_KM = 200_000
MAX_CELLS = 150_000_000
MAX_HOURS = 50 * 8_784
MAX_FARM_HOURS = 110_000_000
"""Also of the cells that are read around the farms. At this, reading the wind takes under 6 GB."""
MAX_LINE_TYPES = 50
MAX_PRICE_ROWS = 2_000_000


LARGEST_FARM_MW = 50_000
"""A larger capacity or output is taken to be in another unit."""
LOWEST_HUB_M, HIGHEST_HUB_M = 5, 400
MAX_ROWS = 500_000
"""The most rows in a layer of farms, turbines, sites or loads."""
HIGHEST_KV = 1_200
