"""The colours of every map and chart. They stay apart for colour-blind readers."""

INK = "#1d2733"
MUTED = "#5f6b78"
GRID = "#dfe4e9"

TRUNK = "#12436d"
COLLECTOR = "#2f8fce"
STORAGE = "#d95f02"
STORAGE_TEXT = "#a84300"
FARM = "#00876c"
LOAD = "#6a2c91"
LOSS = "#b2182b"
AVOID = "#c9a100"

SERIES = (TRUNK, STORAGE, FARM, COLLECTOR, LOAD, AVOID, LOSS, MUTED)
