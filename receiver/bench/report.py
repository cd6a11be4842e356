"""One HTML page that holds everything, runs no script and loads nothing."""

import re
from base64 import b64encode
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from receiver.bench import formatting
from receiver.bench.measurement import Measurement
from receiver.bench.sections import sections
from receiver.bench.sections.common import Section, Summary, has_references
from receiver.link.text import printable, with_prefix

if TYPE_CHECKING:
    from receiver.bench.figures import RenderedFigure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TITLES = {"signal": "Bench calibration", "noise": "Bench noise", "tone": "Bench sensitivity"}
_PIXELS_AN_INCH = 124
_WIDEST_BESIDE_IN = 4


class Headline(NamedTuple):
    what: str
    figure: str
    is_bad: bool = False


def report_page(measurement: Measurement, figures: dict[str, list["RenderedFigure"]]) -> str:
    summary = measurement.summary
    title = _TITLES[summary["mode"]]
    facts = [
        summary["source"],
        summary["identity"],
        f"{summary['samples']:,} samples at {with_prefix(summary['sample_rate_hz'], 'S/s', 6)}",
        f"{summary['segments']:,} segments" if summary["segments"] > 1 else "",
        summary["created"].replace("T", " "),
    ]
    cards = "".join(
        f'<div class="{"bad" if is_bad else ""}">'
        f"<dt>{_text(what)}</dt><dd>{_text(figure)}</dd></div>"
        for what, figure, is_bad in _headlines(summary)
    )
    told = " ".join(finding["text"] for finding in summary["findings"])  # in their own sections
    warnings = "".join(
        f"<li>{_text(text)}</li>" for text in summary["warnings"] if text[1:] not in told
    )
    body = "\n".join(_section(each, figures.get(each.title, [])) for each in sections(summary))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{title}: {_text(summary["source"])}</title>
<style>{files("receiver.bench").joinpath("report.css").read_text("utf-8")}</style>
<header><h1>{title}</h1><p>{" · ".join(_text(fact) for fact in facts if fact)}</p></header>
<dl>{cards}</dl>
{f'<ul class="warnings">{warnings}</ul>' if warnings else ""}
{body}
<footer>Made by whrx. Uncertainties are one standard deviation. Floating-point input is taken as
volts. The numbers behind this page are in summary.json and spectra.csv.</footer>
</html>
"""


def _headlines(summary: Summary) -> Iterator[Headline]:
    """For the top of the report."""
    if not summary["reliable"]:
        yield Headline("Figures", "Unreliable", is_bad=True)
    if count := len(summary["wiring"]):
        yield Headline("Wiring", f"{count} fault{'s' * (count > 1)}", is_bad=True)
    elif has_references(summary):
        yield Headline("Wiring", "Not verified" if summary["wiring_unverified"] else "Right")
    if summary["mode"] == "noise":
        band = summary["at_carrier"] or summary["quietest"]
        carrier = formatting.hertz(band["frequency_hz"], 3)
        yield Headline("Quietest carrier", formatting.hertz(summary["quietest"]["frequency_hz"], 3))
        yield Headline(f"Cancellation at {carrier}", f"{band['cancellation_db']:z.1f} dB")
        yield Headline(
            "Noise left", formatting.density(band["cancelled_v_root_hz"], summary["unit"])
        )
        return
    best = summary["architecture"]
    yield Headline("Use", f"WH-{best}")
    yield Headline("Gain over WH-A", f"{summary['gain_db'][best]:z.1f} dB")
    if summary["mode"] == "signal":
        yield Headline("SNR", f"{summary['snr_db'][best]:z.1f} dB")
    else:
        sensitivity = summary["sensitivity_nv_cm_root_hz"][best]
        yield Headline("Sensitivity, nV/cm/√Hz", formatting.three_figures(sensitivity))


def _section(section: Section, figures: list["RenderedFigure"]) -> str:
    opening = '<p class="bad">' if section.is_bad else "<p>"
    lines = "".join(f"{opening}{_typeset(line)}</p>" for line in section.lines)
    # A narrow figure stands beside the words; wide ones follow them.
    beside = ""
    if figures and figures[0].width_in < _WIDEST_BESIDE_IN:
        beside, figures = _figure(figures[0]), figures[1:]
    below = "".join(map(_figure, figures))
    return (
        f'<section><h2>{_text(section.title)}</h2><div class="pair">'
        f"<div>{lines}{_table(section.rows)}</div>{beside}</div>{below}</section>"
    )


def _table(rows: list[list[str]]) -> str:
    if not rows:
        return ""
    head = "".join(f"<th>{_text(cell)}</th>" for cell in rows[0])
    body = "".join(
        f"<tr><td>{_text(row[0])}</td>"
        + "".join(f"<td>{_typeset(cell)}</td>" for cell in row[1:])
        + "</tr>"
        for row in rows[1:]
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _figure(figure: "RenderedFigure") -> str:
    svg = f"data:image/svg+xml;base64,{b64encode(figure.svg).decode()}"
    pdf = f"data:application/pdf;base64,{b64encode(figure.pdf).decode()}"
    return (
        f'<figure style="width:{figure.width_in * _PIXELS_AN_INCH:.0f}px">'
        f'<img src="{svg}" alt="{_text(figure.caption)}"><figcaption>{_text(figure.caption)}'
        f' <a download="{figure.name}.pdf" href="{pdf}">PDF</a></figcaption></figure>'
    )


def _typeset(text: str) -> str:
    """Units get their real µ, and stay with their numbers."""
    text = re.sub(r"(?<=\d) u(?=[Vs]\b)", " µ", text)
    return _text(re.sub(r"(?<=\d) (?=%|dB\b|[nµmkMG]?(?:Hz|V|s)\b)", "\xa0", text))


def _text(text: str) -> str:
    return escape(printable(text))
