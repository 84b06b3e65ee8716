"""PNG and PDF, by matplotlib."""

import io
import warnings
from typing import Any

from phyloilp.errors import InputError, extra, warn
from phyloilp.pictures.shapes import Drawing

_POINTS_PER_INCH = 72
_FINEST, _COARSEST = 2.0, 0.75
_MOST_SIDE, _MOST_PIXELS = 32_000, 120_000_000


def matplotlib(module: str) -> Any:
    return extra(f"matplotlib.{module}", "plot", "writing PNG or PDF")


def render(drawing: Drawing, kind: str) -> bytes:
    """One unit of the drawing is one point."""
    width, height = drawing.width, drawing.height
    scale = min(_FINEST, _MOST_SIDE / max(width, height), (_MOST_PIXELS / (width * height)) ** 0.5)
    if kind == "png" and scale < _COARSEST:
        raise InputError("the tree is too large for a legible PNG; use SVG or PDF")
    figure = matplotlib("figure").Figure(figsize=(width / _POINTS_PER_INCH, height / _POINTS_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    lines = drawing.halos + drawing.lines
    collection = matplotlib("collections").LineCollection(
        [((line.x1, line.y1), (line.x2, line.y2)) for line in lines],
        colors=[line.color for line in lines],
        linewidths=[line.width for line in lines],
        linestyles=[(0, (2, 1.5)) if line.dashed else "solid" for line in lines] or "solid",
    )
    axes.add_collection(collection, autolim=False)
    if dots := drawing.dots:
        xs, ys, areas = zip(*((dot.x, dot.y, (2 * dot.radius) ** 2) for dot in dots), strict=True)
        axes.scatter(xs, ys, areas, [dot.fill for dot in dots], edgecolors=[dot.color for dot in dots], zorder=3)
    for label in drawing.labels:
        side = "center" if label.centered else "right" if label.ending else "left"
        axes.text(
            label.x, label.y, label.text, size=label.size, color=label.color, ha=side, parse_math=False, usetex=False
        )
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught, matplotlib("style").context({"pdf.fonttype": 42}):
        warnings.simplefilter("always")
        figure.savefig(content, format=kind, dpi=_POINTS_PER_INCH * max(scale, _COARSEST), facecolor="white")
    if any("missing from" in str(warning.message) for warning in caught):
        warn("matplotlib's font lacks some letters of the names; SVG has them all")
    return content.getvalue()
