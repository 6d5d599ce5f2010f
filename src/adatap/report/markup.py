"""The pieces of HTML that the report is made of. Every function here escapes the text that it is given."""

import base64
import html
import io
import math
from collections.abc import Iterable, Sequence

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from adatap.runtime.threads import parallel_map

#: Twelve figures of this size, a third larger in base64, keep the page under 5 MB.
_FIGURE_BYTES = 300_000

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff; max-width: 64rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25; margin: .5rem 0 1rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d5d9e0 }
ul { padding-left: 1.2rem } li { margin: .3rem 0 } p, ul { max-width: 50rem }
.warnings, .clear { padding: .2rem 1rem; border-left: 5px solid }
.warnings { background: #fdf0ec; border-color: #b93815 }
.clear { background: #eef6f0; border-color: #2b7a43 }
.warnings h2 { margin-top: .6rem; border: 0 }
.grid, dl { display: grid; align-items: start }
.grid { grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)); gap: 1.2rem }
dl { grid-template-columns: repeat(auto-fill, minmax(min(11rem, 45%), 1fr)); gap: .7rem 1.2rem; margin: 1.2rem 0 }
dd, figure { margin: 0 } figure { break-inside: avoid } img { width: 100%; height: auto }
dt, figcaption, footer { font-size: .875rem; color: #4d5666 } footer { margin: 2rem 0 }
.table { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .4rem; text-align: right; border-bottom: 1px solid #e6e9ee; overflow-wrap: normal }
tr > :first-child { text-align: left; overflow-wrap: anywhere; min-width: 5.5rem }
@media (max-width: 26rem) { table { font-size: .75rem } th, td { padding: .15rem .2rem } }
"""


def document(title: str, parts: Iterable[str]) -> bytes:
    """The page. Its policy forbids scripts and every request, whatever its text holds."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        text("title", title),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        text("h1", title),
        *parts,
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode(errors="backslashreplace")  # A file name need not be valid Unicode.


def text(tag: str, content: object) -> str:
    return f"<{tag}>{html.escape(str(content))}</{tag}>"


def box(style: str, *parts: str) -> str:
    """A container of pieces made here."""
    return f'<div class="{style}">{"".join(parts)}</div>'


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(text('li', item) for item in items)}</ul>"


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(box('fact', text('dt', name), text('dd', value)) for name, value in pairs)}</dl>"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(text("th", cell) for cell in head)]
    lines += ["".join(text("td", cell) for cell in row) for row in rows]
    return box("table", "<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>")


def pictures(captioned: Sequence[tuple[Figure, str]]) -> list[str]:
    """They are drawn in turn, since matplotlib is not thread-safe, and compressed in parallel."""
    images = [_drawn(figure) for figure, _ in captioned]
    encoded = parallel_map(lambda index: _encoded(images[index]), len(images))
    return [
        f'<figure><img alt="{html.escape(figure.axes[0].get_title())}" width="{image.width}" '
        f'height="{image.height}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'
        f"{text('figcaption', caption)}</figure>"
        for (figure, caption), image, (kind, data) in zip(captioned, images, encoded, strict=True)
    ]


def _drawn(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def _encoded(image: Image.Image) -> tuple[str, bytes]:
    """Without loss if that is small enough, else as the best JPEG that is."""
    attempts: list[tuple[str, dict[str, int]]] = [("png", {"compress_level": 3})]
    attempts += [("jpeg", {"quality": quality, "subsampling": 0}) for quality in (90, 75, 50, 20)]
    for kind, options in attempts:
        stream = io.BytesIO()
        image.save(stream, kind, **options)
        if stream.tell() <= _FIGURE_BYTES:
            break
    return kind, stream.getvalue()


def interval_cells(estimate: float, stderr: float, low: float, high: float) -> list[str]:
    """An estimate, its standard error and its interval, rounded to two digits of the standard error."""
    if not (0 < stderr < math.inf and math.isfinite(estimate)):
        form = ".6g"
    else:
        decimals = 1 - math.floor(math.log10(stderr))
        digits = decimals + 1 + math.floor(math.log10(max(abs(estimate), stderr)))
        form = f",.{max(decimals, 0)}f" if -6 < decimals <= 6 else f".{min(digits, 15)}g"
    spread = f"{stderr:,.0f}" if 10 <= stderr < 1e7 else f"{stderr:#.2g}" if stderr else "0"
    return [f"{estimate:{form}}", spread, f"{low:{form}} to {high:{form}}"]
