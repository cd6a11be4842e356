"""An experiment's points as a figure for a paper: legible in grey, and to the colour-blind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calibration.theory import bound_ser
from receiver.studies.experiments import Experiment
from receiver.studies.points import Point, best_snr_db
from receiver.view.paper import ARCHITECTURE_COLOURS, PAPER_STYLE
from receiver.view.readout import modulation_label

_X_AXES = {
    "probe_snr_db": ("SNR of the probe alone (dB)", "linear"),
    "block": ("Block length $T$ (symbols)", "log"),
    "drift_rad": ("Drift of the references' phase (rad in $10^5$ symbols)", "log"),
    "adc_noise_db": ("ADC noise over a channel's own noise (dB)", "linear"),
}


class _Mark(NamedTuple):
    label: str
    marker: str
    colour: str


_MARKS = {
    "bound": _Mark("Bound, simulated", "+", "#000000"),
    "em-cold": _Mark("EM, cold start", "^", "#D55E00"),
    "em": _Mark("EM, warm start", "o", "#0072B2"),
    "balanced": _Mark("Balanced", "x", "#777777"),
    "wiener": _Mark("Wiener", "s", "#E69F00"),
    "lms": _Mark("LMS", "v", "#CC79A7"),
    "rls": _Mark("RLS", "D", "#009E73"),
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
        words = [modulation_label(first.modulation)]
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
        curve = architecture, combiner
        points = [each for each in self._points if (each.architecture, each.combiner) == curve]
        if self._shows_gain:
            rows = [(each.gain_db, each.gain_low_db, each.gain_high_db) for each in points]
        else:
            rows = [(each.ser or np.nan, each.ser_low, each.ser_high) for each in points]
        x = [getattr(each, self._x) for each in points]
        y, low, high = np.array(rows, float).T
        look = self._look(combiner, self._colour(architecture, combiner))
        self._axes.errorbar(x, y, np.abs([y - low, high - y]), elinewidth=0.7, **look)

    def _colour(self, architecture: str, combiner: str) -> str:
        if self._by_architecture:
            return ARCHITECTURE_COLOURS[architecture]
        return _MARKS[combiner].colour

    def _look(self, combiner: str, colour: str) -> dict[str, Any]:
        return {
            "color": colour,
            "marker": _MARKS[combiner].marker,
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
            label, _, colour = _MARKS[combiner]
            look = self._look(combiner, "black" if self._by_architecture else colour)
            handles.append(Line2D([], [], label=label, **look))
        if not self._shows_gain and not all(point.errors for point in self._points):
            handles.append(Line2D([], [], linestyle="none", label="(no errors: no mark)"))
        return handles
