"""A report as one HTML file that needs nothing else. Whatever is put into it stays text."""

import base64
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.arrays import Image
from facewire.core.extras import import_extra

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h2 { margin-top: 2em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: left; border-bottom: 1px solid #eee }
figure { margin: 1.5em 0 } img { max-width: 100% } figcaption { color: #666; font-size: .9em }
.gallery { display: flex; flex-wrap: wrap; gap: .8em 8px; margin: 1em 0 }
.gallery figure { margin: 0; width: 156px } .gallery img { display: block; width: 100% }
.gallery figcaption { font-size: .72em; line-height: 1.3; white-space: pre-line }
.gallery figcaption::first-line { color: #222; font-weight: bold }
"""


def new_figure(width: float = 9.0, height: float = 3.5) -> Any:
    """A matplotlib figure, in inches, that needs no screen and no closing."""
    figures = import_extra("matplotlib.figure", "offline", "A report")
    # Names come from users, and one with two dollar signs is no formula.
    import_extra("matplotlib", "offline", "A report").rcParams["text.parse_math"] = False
    return figures.Figure(figsize=(width, height), dpi=100, layout="constrained")


@dataclass(frozen=True, slots=True)
class Link:
    """A table's cell that leads to a file beside the page."""

    text: str
    path: str  # relative, with "/" between folders


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        lines = [_row("th", header)] if len(header) else []
        lines += [_row("td", row) for row in rows]
        self._parts.append("<table>\n" + "\n".join(lines) + "\n</table>")

    def figure(self, figure: Any, caption: str) -> None:
        """One from `new_figure`."""
        data = io.BytesIO()
        figure.savefig(data, format="png", metadata={"Software": None})
        self._embed(data.getvalue(), "png", caption)

    def image(self, image: Image, caption: str) -> None:
        import PIL.Image

        data = io.BytesIO()
        PIL.Image.fromarray(image).save(data, "jpeg", quality=90)
        self._embed(data.getvalue(), "jpeg", caption)

    def gallery(self, entries: Iterable[tuple[Image, Sequence[str]]]) -> None:
        """Small pictures in rows, each with the lines of its caption."""
        self._parts.append('<div class="gallery">')
        for image, lines in entries:
            self.image(image, "\n".join(lines))
        self._parts.append("</div>")

    def save(self, path: Path) -> None:
        head = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width">\n'
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>"
        )
        # A file's name can hold bytes that are no text.
        path.write_text("\n".join([head, *self._parts, "</html>\n"]), "utf-8", "replace")

    def _embed(self, data: bytes, kind: str, caption: str) -> None:
        source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
        text = escape(caption)
        image = f'<img src="{source}" alt="{text}">'
        self._parts.append(f"<figure>{image}<figcaption>{text}</figcaption></figure>")


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"


def _cell(cell: object) -> str:
    if isinstance(cell, Link):  # quoted, so that no name can pass for a scheme like javascript:
        return f'<a href="./{quote(os.fsencode(cell.path))}">{escape(cell.text)}</a>'
    return escape(str(cell))


def shade_runs(axes: Any, edges: ArrayLike, chosen: ArrayLike, colour: str) -> None:
    """Shade a plot behind each run of `chosen` (T,), whose rows lie between `edges` (T + 1,)."""
    runs = np.asarray(edges)[np.flatnonzero(np.diff(np.r_[0, chosen, 0]))].reshape(-1, 2)
    spans = [(start, end - start) for start, end in runs]
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, zorder=0)
