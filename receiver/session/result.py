"""`decode`: a whole run in one call, with its results in memory."""

from dataclasses import dataclass, field
from io import BytesIO
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.extras import MissingExtra, require
from receiver.link.text import printable
from receiver.session.session import Session
from receiver.session.wording import describe_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `decode` returns. It prints as a short summary, and draws itself in a notebook."""

    blocks: list[Any]
    summary: dict[str, Any]
    """What `--json` prints."""
    symbols: np.ndarray = field(init=False)
    """The decided points of all blocks, end to end."""
    soft: np.ndarray = field(init=False)
    """The combined points, before deciding."""
    samples: np.ndarray = field(init=False)
    """The output of the other modes: baseband, audio, or a lock-in's (outputs, tones)."""

    def __post_init__(self) -> None:
        for name in "symbols", "soft", "samples":
            holders = [block for block in self.blocks if hasattr(block, name)]
            object.__setattr__(self, name, _joined(holders, name))

    def plot(self) -> "Figure":
        """The constellation and each block's SNR, or the output against time."""
        require("matplotlib", "plots")
        from receiver.view.result_figure import result_figure, samples_figure

        if self.summary["mode"] == "symbols":
            return result_figure(self.blocks, self.soft)
        if not self.blocks:
            raise ValueError(f"there is no output to plot: {self.summary['diagnosis']}")
        return samples_figure(self.samples, self.summary)

    def __repr__(self) -> str:
        summary = self.summary
        lines = [f"warning: {text}" for text in summary["warnings"]]
        if "diagnosis" in summary:
            problem = "never locked" if summary["mode"] == "symbols" else "no output"
            return printable("\n".join([f"{problem}: {summary['diagnosis']}", *lines]))
        return printable("\n".join([describe_summary(summary), *lines]))

    def _repr_html_(self) -> str:
        from base64 import b64encode
        from html import escape

        text = f"<pre>{escape(repr(self))}</pre>"
        if png := self._repr_png_():
            return f'{text}<img alt="plots" src="data:image/png;base64,{b64encode(png).decode()}">'
        return text

    def _repr_png_(self) -> bytes | None:
        if not self.summary["locked_blocks"]:
            return None
        try:
            self.plot().savefig(png := BytesIO(), format="png", dpi=100)
        except MissingExtra:
            return None
        return png.getvalue()


def decode(
    source: Any = None, *, config: str | PathLike[str] | None = None, **keywords: Any
) -> Result:
    """Decode all of `source`. The arguments are those of `Session`.

    The results are kept in memory, so a live address needs `records` or `seconds`.
    """
    session = Session(source, config=config, **keywords)
    session.require_end()
    blocks = list(session)
    return Result(blocks, session.summary)


def _joined(blocks: list[Any], name: str) -> np.ndarray:
    """One array. Each block is left with a view of it, so that nothing is held twice."""
    parts = [getattr(block, name) for block in blocks]
    whole = np.concatenate(parts) if parts else np.empty(0, np.complex64)
    ends = np.cumsum([len(part) for part in parts], dtype=int)
    for block, view in zip(blocks, np.split(whole, ends), strict=False):
        setattr(block, name, view)
    return whole
