"""An experiment's points as a figure for a paper: legible in grey, and to the colour-blind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calibration.theory import bound_ser
from receiver.studies.experiments import Experiment
from receiver.studies.points import Point, best_snr_db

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
_X_AXES = {
    "probe_snr_db": ("SNR of the probe alone (dB)", "linear"),
    "block": ("Block length $T$ (symbols)", "log"),
    "drift_rad": ("Drift of the references' phase (rad in $10^5$ symbols)", "log"),
    "adc_noise_db": ("ADC noise over a channel's own noise (dB)", "linear"),
}
ARCHITECTURE_COLOURS = {"A": "#555555", "B": "#E69F00", "C": "#009E73", "D": "#0072B2"}
_COMBINERS = {
    "bound": ("Bound, simulated", "+", "#000000"),
    "em-cold": ("EM, cold start", "^", "#D55E00"),
    "em": ("EM, warm start", "o", "#0072B2"),
    "balanced": ("Balanced", "x", "#777777"),
    "wiener": ("Wiener", "s", "#E69F00"),
    "lms": ("LMS", "v", "#CC79A7"),
    "rls": ("RLS", "D", "#009E73"),
}


def save_figure(experiment: Experiment, points: Sequence[Point], paths: Sequence[Path]) -> None:
    with rc_context(PAPER_STYLE):
        figure = Figure(figsize=(6.4, 3.7), layout="constrained")
        _Drawing(figure.add_subplot(), experiment, points).draw()
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            figure.savefig(path, dpi=200, metadata=undated)


class _Drawing:
    """Colour tells the architectures apart, or the combiners if there is only one."""

    def __init__(self, axes: Axes, experiment: Experiment, points: Sequence[Point]) -> None:
        self._axes, self._x, self._points = axes, experiment.x, points
        self._curves, self._conditions = experiment.curves, experiment.conditions
        self._architectures = list(dict.fromkeys(curve.architecture for curve in self._curves))
        self._by_architecture = len(self._architectures) > 1
        self._shows_gain = experiment.x == "adc_noise_db"

    def draw(self) -> None:
        label, scale = _X_AXES[self._x]
        self._axes.set(xlabel=label, xscale=scale, title=self._title())
        if self._shows_gain:
            self._axes.set_ylabel("Gain over the probe alone (dB)")
        else:
            self._axes.set(ylabel="Symbol error rate", yscale="log", ylim=self._error_range())
        for architecture in self._architectures:
            self._draw_formula(architecture)
        for architecture, combiner in self._curves:
            self._draw_points(architecture, combiner)
        self._axes.legend(handles=self._legend(), loc="upper left", bbox_to_anchor=(1.01, 1))

    def _title(self) -> str:
        first = self._points[0]
        words = [first.modulation.upper().replace("QAM", "-QAM").replace("8PSK", "8-PSK")]
        if not self._by_architecture:
            words.append(f"WH-{first.architecture}")
        if self._x != "block":
            words.append(f"$T$ = {first.block:,}")
        if self._x != "probe_snr_db":
            words.append(f"probe alone at {first.probe_snr_db:g} dB".replace("-", "−"))
        return ", ".join(words)

    def _error_range(self) -> tuple[float, float]:
        counted = [point.ser for point in self._points if point.errors]
        return min(counted, default=1 / self._points[0].symbols) / 2, 1.2

    def _draw_formula(self, architecture: str) -> None:
        first, last = self._conditions[0], self._conditions[-1]
        x = np.linspace(getattr(first, self._x), getattr(last, self._x), 100)
        snr_db = np.array([best_snr_db(replace(first, **{self._x: at}), architecture) for at in x])
        y = snr_db - first.probe_snr_db if self._shows_gain else bound_ser(first.modulation, snr_db)
        self._axes.plot(x, y, color=self._colour(architecture, "bound"))

    def _draw_points(self, architecture: str, combiner: str) -> None:
        """A point without errors has no place on a logarithmic axis, and leaves a gap."""
        points = [point for point in self._points if point[:2] == (architecture, combiner)]
        fields = "gain_db gain_low_db gain_high_db" if self._shows_gain else "ser ser_low ser_high"
        columns = [
            [getattr(point, name) for point in points] for name in (self._x, *fields.split())
        ]
        x, y, low, high = np.array(columns, float)
        if not self._shows_gain:
            y[y == 0] = np.nan
        look = self._look(combiner, self._colour(architecture, combiner))
        self._axes.errorbar(x, y, np.abs([y - low, high - y]), elinewidth=0.7, **look)

    def _colour(self, architecture: str, combiner: str) -> str:
        if self._by_architecture:
            return ARCHITECTURE_COLOURS[architecture]
        return _COMBINERS[combiner][2]

    def _look(self, combiner: str, colour: str) -> dict[str, Any]:
        return {
            "color": colour,
            "marker": _COMBINERS[combiner][1],
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
            "linewidth": 0.7,
            "linestyle": {"bound": "none", "em-cold": "--"}.get(combiner, ":"),
        }

    def _legend(self) -> list[Line2D]:
        handles = [
            Line2D([], [], color=ARCHITECTURE_COLOURS[name], linewidth=4, label=f"WH-{name}")
            for name in self._architectures
            if self._by_architecture
        ]
        handles.append(Line2D([], [], color="black", label="Bound, formula"))
        for combiner in dict.fromkeys(curve.combiner for curve in self._curves):
            label, _, colour = _COMBINERS[combiner]
            look = self._look(combiner, "black" if self._by_architecture else colour)
            handles.append(Line2D([], [], label=label, **look))
        if not self._shows_gain and not all(point.errors for point in self._points):
            handles.append(Line2D([], [], linestyle="none", label="(no errors: no mark)"))
        return handles
