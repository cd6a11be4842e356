"""The report's figures, sized and lettered for a journal's page. They need the plots extra."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogFormatter, MaxNLocator

from receiver.bench.measurement import Measurement
from receiver.bench.sections.common import distinct_architectures
from receiver.link.modulation import modulation_named
from receiver.view.paper import ARCHITECTURE_COLOURS as COLOURS
from receiver.view.paper import PAPER_STYLE

_COLUMN_IN, _PAGE_IN = 3.4, 7.0
_CHANNEL_COLOURS = "#555555", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"
_MOST_LABELS = 6

_Drawing = Callable[[Measurement], tuple[Figure, str]]
"""Gives a figure and its caption."""


class RenderedFigure(NamedTuple):
    name: str
    caption: str
    width_in: float
    svg: bytes
    pdf: bytes


def render_figures(measurement: Measurement) -> dict[str, list[RenderedFigure]]:
    """By the title of the section that they belong to."""
    drawings = _DRAWINGS[measurement.summary["mode"]]
    is_one_channel = len(measurement.summary["channels"]) == 1
    needless = (_gains, _correlations, _cancellation) if is_one_channel else ()
    with rc_context({**PAPER_STYLE, "axes.axisbelow": True, "svg.hashsalt": "whrx"}):
        return {
            title: [_render(draw, measurement) for draw in each if draw not in needless]
            for title, each in drawings.items()
        }


def _render(draw: _Drawing, measurement: Measurement) -> RenderedFigure:
    figure, caption = draw(measurement)
    svg, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", dpi=300, metadata={"Date": None, "Creator": None})
    figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    name = draw.__name__.strip("_").replace("_", "-")
    return RenderedFigure(name, caption, figure.get_figwidth(), svg.getvalue(), pdf.getvalue())


def _figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), layout="constrained")


def _distinct(summary: dict[str, Any], key: str) -> dict[str, float]:
    return {name: summary[key][name] for name in distinct_architectures(summary)}


def _bars(values: dict[str, float], layout: str, errors: list[float] | None) -> tuple[Figure, Axes]:
    figure = _figure(_COLUMN_IN, 2.4)
    axes = figure.subplots()
    labels = [f"WH-{name}" if name in COLOURS else name for name in values]
    colours = [COLOURS.get(name, "#BBBBBB") for name in values]
    bars = axes.bar(labels, list(values.values()), 0.65, color=colours, yerr=errors, capsize=2)
    axes.bar_label(bars, [format(value, layout) for value in values.values()], padding=3)
    axes.margins(y=0.15)
    axes.grid(visible=False, axis="x")
    return figure, axes


def _gains(measurement: Measurement) -> tuple[Figure, str]:
    summary = measurement.summary
    values = {name: value for name, value in _distinct(summary, "gain_db").items() if name != "A"}
    errors = [summary["gain_error_db"][name] for name in values]
    if np.isfinite(balanced_db := summary["balanced_gain_db"] or np.nan):
        values, errors = {"Balanced": balanced_db} | values, [summary["balanced_error_db"], *errors]
    figure, axes = _bars(values, ".2f", errors)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_ylabel("Gain over WH-A (dB)")
    caption = "SNR gain over the probe alone. Error bars are one standard deviation."
    if summary["taps"] > 1:
        one_tap = {
            f"WH-{n}": each for n, each in _distinct(summary, "one_tap_gain_db").items() if n != "A"
        }
        axes.plot(
            list(one_tap), list(one_tap.values()), "wD", markeredgecolor="black", markersize=4
        )
        caption += f" The bars use {summary['taps']} taps on each channel, and the diamonds one."
    return figure, caption


def _sensitivities(measurement: Measurement) -> tuple[Figure, str]:
    values = _distinct(measurement.summary, "sensitivity_nv_cm_root_hz")
    errors = [each * measurement.summary["sensitivity_relative_error"] for each in values.values()]
    figure, axes = _bars({n: float(f"{each:.3g}") for n, each in values.items()}, "g", errors)
    axes.set_ylabel(r"Sensitivity (nV cm$^{-1}$ Hz$^{-1/2}$)")
    return figure, "The field amplitude that gives an SNR of one in 1 Hz. Lower is better."


def _constellations(measurement: Measurement) -> tuple[Figure, str]:
    summary, points = measurement.summary, measurement.points
    *smaller, largest = distinct_architectures(summary)
    points = {name: points[name] for name in smaller} | {largest: points["D"]}
    figure = _figure(max(_PAGE_IN * len(points) / 4, 2.2), 2.15)
    reach = 1.5 * modulation_named(summary["modulation"]).zero_mean.top_level + 1
    panels = figure.subplots(1, len(points), sharey=True, squeeze=False)[0]
    for axes, (name, soft) in zip(panels, points.items(), strict=True):
        axes.scatter(soft.real, soft.imag, 1.2, COLOURS[name], alpha=0.5, lw=0, rasterized=True)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, xlabel="In phase")
        snr_db = summary["snr_db" if name == largest else "one_tap_snr_db"][name]
        axes.set_title(f"WH-{name}, {snr_db:.1f} dB")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(6, integer=True, symmetric=True))
    panels[0].set_ylabel("Quadrature")
    caption = "The same symbols through each architecture, with their SNR."
    if summary["taps"] > 1 and len(points) > 1:
        caption += f" Only WH-{largest} is drawn with several taps."
    return figure, caption


def _correlations(measurement: Measurement) -> tuple[Figure, str]:
    size = np.linalg.norm(measurement.summary["correlation"], axis=-1)
    numbers = [channel["number"] for channel in measurement.summary["channels"]]
    figure = _figure(_COLUMN_IN, 2.7)
    axes = figure.subplots()
    edges = np.arange(len(size) + 1) - 0.5
    mesh = axes.pcolormesh(edges, edges, size, cmap="Blues", vmin=0, vmax=1)
    shown = range(0, len(size), len(size) // 13 + 1)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks(shown, [numbers[at] for at in shown])
    axes.set(xlabel="Channel $m$", ylabel="Channel $k$", aspect=1, ylim=edges[[-1, 0]])
    axes.grid(visible=False)
    if len(size) <= _MOST_LABELS:
        for (row, column), value in np.ndenumerate(size):
            colour = "white" if value > 0.6 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8)
    figure.colorbar(mesh, label="$|r_{mk}|$")
    return figure, "Correlation of the noise between channels, after the matched filter."


def _link_spectra(measurement: Measurement) -> tuple[Figure, str]:
    figure = _figure(_PAGE_IN, 2.7)
    axes = figure.subplots()
    _draw_densities(axes, measurement.summary)
    return figure, "Spectra around the carrier. Cancelling lowers the noise, and leaves the signal."


def _noise_spectra(measurement: Measurement) -> tuple[Figure, str]:
    figure = _figure(_PAGE_IN, 3.0)
    _draw_densities(figure.subplots(), measurement.summary)
    sides = "One" if measurement.summary["spectra"]["frequency_hz"][0] > 0 else "Two"
    return figure, f"{sides}-sided noise spectra, and the probe's after cancelling."


def _cancellation(measurement: Measurement) -> tuple[Figure, str]:
    summary = measurement.summary
    spectra, channels = summary["spectra"], summary["channels"]
    figure = _figure(_PAGE_IN, 2.7)
    left, right = figure.subplots(1, 2)
    for at in range(1, len(channels)):
        left.plot(spectra["frequency_hz"], spectra["coherence"][at], **_channel_style(channels, at))
    left.set(ylabel=f"Coherence $|r|^2$ with channel {channels[0]['number']}", ylim=(0, 1.02))
    for key, style in _cancelled_styles(channels).items():
        with np.errstate(all="ignore"):
            depth_db = 10 * np.log10(np.divide(spectra["channels"][0], spectra[key]))
        right.plot(spectra["frequency_hz"], depth_db, **style)
    right.set_ylabel("Cancellation (dB)")
    right.set_ylim(bottom=0, top=max(1.1 * right.get_ylim()[1], 1))
    for axes in left, right:
        _frequency_axis(axes, summary)
    figure.legend(loc="outside upper center", ncols=5, fontsize=8, columnspacing=1.2)
    return figure, "How much of the probe's noise each channel shares, and how much can be removed."


def _draw_densities(axes: Axes, summary: dict[str, Any]) -> None:
    spectra, channels = summary["spectra"], summary["channels"]
    curves = [(each, _channel_style(channels, at)) for at, each in enumerate(spectra["channels"])]
    curves += [(spectra[key], style) for key, style in _cancelled_styles(channels).items()]
    if spectra["dark"] is not None:
        curves.append((spectra["dark"], {"color": "black", "ls": ":", "label": "Lasers blocked"}))
    for density, style in curves:
        with np.errstate(divide="ignore"):
            axes.plot(spectra["frequency_hz"], 10 * np.log10(density), **style)
    axes.set_ylabel(f"Density (dB {summary['unit']}$^2$/Hz)")
    _frequency_axis(axes, summary)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def _frequency_axis(axes: Axes, summary: dict[str, Any]) -> None:
    frequencies_hz = summary["spectra"]["frequency_hz"]
    if summary["mode"] != "signal" and frequencies_hz[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="Frequency (Hz)", xlim=(frequencies_hz[0], frequencies_hz[-1]))


def _channel_style(channels: list[dict[str, Any]], at: int) -> dict[str, Any]:
    """By number and role: a name from a file may not suit a paper, nor the font."""
    if at >= _MOST_LABELS:
        return {"color": "0.8", "lw": 0.5, "zorder": 1.6}
    label = f"{channels[at]['number']}: {channels[at]['role']}"
    return {"color": _CHANNEL_COLOURS[at], "lw": 0.8, "label": label, "zorder": 2 + (at == 0)}


def _cancelled_styles(channels: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    references = [channel["number"] for channel in channels if channel["role"] == "reference"]
    probe, styles = channels[0]["number"], {}
    if references:
        label = f"{probe}, cancelled by {references[0]}"
        styles["with_first_reference"] = {"color": COLOURS["B"], "label": label, "lw": 1.2}
    if len(references) > 1:
        label = f"{probe}, cancelled by all"
        styles["with_all_references"] = {"color": COLOURS["D"], "label": label, "lw": 1.2}
    return styles


_DRAWINGS: dict[str, dict[str, list[_Drawing]]] = {
    "signal": {
        "Architectures": [_gains, _constellations],
        "Link": [_link_spectra],
        "Noise correlations": [_correlations],
    },
    "noise": {"Noise": [_noise_spectra, _cancellation]},
    "tone": {"Sensitivity": [_sensitivities], "Noise": [_noise_spectra, _cancellation]},
}
