"""The colours and the lettering that the live view and the report share."""

from functools import cache

from PIL import ImageDraw, ImageFont

Colour = tuple[int, int, int]

BACKGROUND: Colour = (24, 26, 31)
PANEL: Colour = (40, 43, 51)
TEXT: Colour = (232, 234, 238)
FAINT: Colour = (150, 156, 168)
GOOD: Colour = (70, 200, 130)
BUSY: Colour = (250, 190, 70)
BAD: Colour = (240, 95, 85)
CAMERAS: tuple[Colour, ...] = ((95, 170, 250), (200, 160, 250))


def write(
    draw: ImageDraw.ImageDraw,
    at: tuple[float, float],
    text: str,
    size: int = 15,
    colour: Colour = TEXT,
    anchor: str = "lm",
) -> None:
    draw.text(at, text, colour, _font(size), anchor=anchor)


def dot(draw: ImageDraw.ImageDraw, x: float, y: float, radius: float, colour: Colour) -> None:
    draw.ellipse((x - radius, y - radius, x + radius, y + radius), colour)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
