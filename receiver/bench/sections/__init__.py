"""A summary in words and tables, which the terminal and the report both show."""

from collections.abc import Callable

from receiver.bench.sections.checks import caution, wiring
from receiver.bench.sections.common import Section, Summary
from receiver.bench.sections.flaws import tones_and_flaws
from receiver.bench.sections.link import architectures, correlations, limits, link_settings
from receiver.bench.sections.noise import noise_floor, sensitivity

_BY_MODE: dict[str, list[Callable[[Summary], Section]]] = {
    "signal": [architectures, tones_and_flaws, limits, link_settings, correlations],
    "noise": [noise_floor, tones_and_flaws],
    "tone": [sensitivity, noise_floor, tones_and_flaws],
}


def sections(summary: Summary) -> list[Section]:
    """In the order of a user's questions."""
    every = (part(summary) for part in [caution, wiring, *_BY_MODE[summary["mode"]]])
    return [section for section in every if section.lines or section.rows]
