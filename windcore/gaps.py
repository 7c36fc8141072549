"""How a gap is written."""

import math


def gap_text(gap: float) -> str:
    """A gap as a percentage, rounded up, so that it never claims more than was proven."""
    if not math.isfinite(gap):
        return "100%"
    return f"{max(1, math.ceil(round(gap * 1e4, 6))) / 100:g}%"
