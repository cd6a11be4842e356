"""The files of the page: ours, BokehJS as the bokeh package ships it, and the empty plots."""

from importlib.resources import files
from typing import Any

import orjson
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure
from bokeh.util.paths import static_path

from receiver.view.theme import COLOURS, PLOTS, Plot


def page_files() -> dict[str, tuple[str, bytes]]:
    """The media type and the content, by URL path."""
    ours = files("receiver.view") / "static"
    palette = "".join(f"--{name}: {colour};" for name, colour in COLOURS.items())
    plots = {
        name: {"title": plot.title, "item": json_item(_figure(plot))}
        for name, plot in PLOTS.items()
    }
    return {
        "/": ("text/html", (ours / "page.html").read_bytes()),
        "/page.js": ("text/javascript", (ours / "page.js").read_bytes()),
        "/page.css": ("text/css", (ours / "page.css").read_bytes()),
        "/palette.css": ("text/css", f":root {{{palette}}}".encode()),
        "/bokeh.js": ("text/javascript", (static_path() / "js" / "bokeh.min.js").read_bytes()),
        "/plots.json": ("application/json", orjson.dumps(plots)),
    }


def _figure(plot: Plot) -> Any:
    """Every plot has the same three layers, which page.js fills by name."""
    axis_type: Any = "log" if plot.log_y else "linear"
    drawing: Any = figure(
        x_range=Range1d(start=0, end=1),
        y_range=Range1d(start=0.1, end=1),
        y_axis_type=axis_type,
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        background_fill_color=COLOURS["panel"],
        border_fill_color=COLOURS["panel"],
        outline_line_color=COLOURS["grid"],
        min_border=10 if plot.has_axes else 1,
    )
    lines = _source("lines", "x", "y", "colour", "width")
    drawing.multi_line("x", "y", color="colour", line_width="width", source=lines)
    dots = drawing.scatter("x", "y", source=_source("dots", "x", "y"), name="dot_layer")
    dots.glyph.update(size=4, line_color=None, fill_alpha=0.9 if plot.has_axes else 0.6)
    marks = drawing.scatter("x", "y", source=_source("marks", "x", "y"), marker="cross")
    marks.glyph.update(size=9, line_color=COLOURS["text"], line_width=1.5)
    _style_axes(drawing, plot)
    return drawing


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _style_axes(drawing: Any, plot: Plot) -> None:
    drawing.grid.grid_line_color = COLOURS["grid"]
    drawing.grid.visible = drawing.axis.visible = plot.has_axes
    drawing.xaxis.ticker.desired_num_ticks = 8 if plot is PLOTS["spectrum"] else 3
    if plot.log_y:
        drawing.yaxis.ticker = drawing.ygrid.ticker = [10.0**-decade for decade in range(11)]
    else:
        drawing.yaxis.ticker.desired_num_ticks = 5
    for axis in drawing.axis:
        axis.update(
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_label_text_color=COLOURS["quiet"],
            major_label_text_font_size="0.85rem",
            axis_label_text_color=COLOURS["quiet"],
            axis_label_text_font_size="0.85rem",
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
        )
