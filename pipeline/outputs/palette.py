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

_UP_TO_KV = {
    25: "#8c7a6b",
    50: "#4aa8e0",
    100: "#c28e00",
    125: "#1f5fb4",
    170: "#c2479b",
    250: "#4d8f1e",
    420: "#c1272d",
}
_HIGHER = (INK, MUTED)


def voltage_colours(voltages_kv: list[float]) -> dict[float, str]:
    """A colour for each of some rising voltages: that of its band, or else the next one that is free."""
    colours, at, chosen = [*_UP_TO_KV.values(), *_HIGHER], -1, {}
    for kv in voltages_kv:
        at = max(at + 1, sum(kv > top for top in _UP_TO_KV))
        chosen[kv] = colours[at % len(colours)]
    return chosen
