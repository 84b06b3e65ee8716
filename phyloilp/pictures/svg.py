"""SVG, in which names stay text."""

from collections.abc import Sequence
from html import escape

from phyloilp.pictures.shapes import Drawing
from phyloilp.printing import printable

_DASHES = ' stroke-dasharray="4 3"'
_CENTERED, _ENDING = ' text-anchor="middle"', ' text-anchor="end"'


def to_svg(drawing: Drawing, overlay: Sequence[str] = ()) -> str:
    """The elements of ``overlay`` are painted last, as they are."""
    width, height = round(drawing.width), round(drawing.height)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="Helvetica, Arial, sans-serif">',
        f'<rect width="{width}" height="{height}" fill="#ffffff"/>',
    ]
    parts += [
        f'<path d="M{line.x1:.1f} {line.y1:.1f}L{line.x2:.1f} {line.y2:.1f}" stroke="{line.color}" '
        f'stroke-width="{line.width}"{_DASHES if line.dashed else ""}/>'
        for line in drawing.halos + drawing.lines
    ]
    parts += [
        f'<circle cx="{dot.x:.1f}" cy="{dot.y:.1f}" r="{dot.radius}" stroke="{dot.color}" fill="{dot.fill}">'
        f"{f'<title>{escape(printable(dot.title))}</title>' if dot.title else ''}</circle>"
        for dot in drawing.dots
    ]
    parts += [
        f'<text x="{label.x:.1f}" y="{label.y:.1f}" font-size="{label.size}" fill="{label.color}"'
        f"{_CENTERED * label.centered}{_ENDING * label.ending}>{escape(label.text, quote=False)}</text>"
        for label in drawing.labels
    ]
    return "\n".join([*parts, *overlay, "</svg>\n"])
