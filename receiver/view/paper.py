"""The look that the figures of `whrx calibrate` and `whrx sweep` share, for a paper."""

from typing import Any

PAPER_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}
ARCHITECTURE_COLOURS = {"A": "#555555", "B": "#E69F00", "C": "#009E73", "D": "#0072B2"}
