"""One look for every chart, and the way from a figure to a file.

Draw and save inside ``with style():``. Figures are made without pyplot, so no window or backend is involved.
"""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pipeline.outputs.palette import GRID, INK, MUTED, SERIES
from pipeline.text import printable

PAGE_WIDTH_IN = 7.4

# A PNG takes each letter from the first installed font that has it. In an SVG, the browser chooses.
_FALLBACK_FONTS = (
    "Segoe UI", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI",
    "Arial Unicode MS", "Noto Sans CJK JP", "Noto Sans CJK SC", "Droid Sans Fallback",
)  # fmt: skip

_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays as it is
    "text.color": INK,
    "font.size": 8.5,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.fonttype": "none",
    "svg.hashsalt": "windcore",
    "savefig.dpi": 170,
}


@contextmanager
def style() -> Iterator[None]:
    """Apply Windcore's look, whatever the user's own matplotlib settings are."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            matplotlib.style.context(["default", _SETTINGS | {"font.family": fonts}]),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        logger.setLevel(level)


def new_figure(height_in: float, width_in: float = PAGE_WIDTH_IN) -> Figure:
    """An empty figure that lays itself out."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def thousands() -> FuncFormatter:
    """Tick labels such as 12,500."""
    return FuncFormatter(lambda value, _: f"{value:,.10g}")


def label(text: object, width: int = 28) -> str:
    """A user's text on one line, ending in an ellipsis where it is too long for a chart."""
    line = " ".join(printable(str(text)).split())
    return line if len(line) <= width else line[: width - 1] + "…"


def to_svg(figure: Figure) -> bytes:
    """A figure as SVG that names no outside resource, and is the same each time."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return re.sub(rb"<!DOCTYPE[^>]*>", b"", buffer.getvalue(), count=1)
