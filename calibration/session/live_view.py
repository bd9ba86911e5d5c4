"""Draws the cameras' pictures with what is covered so far, and what to do next."""

import cv2
import numpy as np
from PIL import Image as Canvas
from PIL import ImageDraw

from facewire.calibration.session import drawing as ink
from facewire.calibration.session.coach import Coach
from facewire.calibration.solving.picker import Verdict
from facewire.calibration.solving.views import View
from facewire.core.arrays import Bools, Image

_MAX_WIDTH, _MAX_HEIGHT, _MIN_WIDTH = 1280, 540, 720
_FOOTER = 72
_TINT = 0.3


def draw_live(
    images: list[Image | None], view: View, coach: Coach, advice: str, verdict: Verdict
) -> Image:
    """Each picture is mirrored, so that the board moves the way the hand does."""
    aspects = [width / height for width, height in coach.sizes]
    height = int(min(_MAX_HEIGHT, _MAX_WIDTH / sum(aspects)))
    widths = [int(height * aspect) for aspect in aspects]
    canvas = Canvas.new("RGB", (max(sum(widths), _MIN_WIDTH), height + _FOOTER), ink.BACKGROUND)
    draw = ImageDraw.Draw(canvas)
    colour = ink.BUSY if verdict in (Verdict.MOVING, Verdict.BLURRED) else ink.CAMERAS[0]
    left = (canvas.width - sum(widths)) // 2
    for camera, (width, covered) in enumerate(zip(widths, coach.covered, strict=True)):
        tinted = _tinted(images[camera], covered, width, height)
        canvas.paste(Canvas.fromarray(tinted[:, ::-1]), (left, 0))
        if seen := view.sightings[camera]:
            for x, y in (seen.pixels * height / coach.sizes[camera][1]).tolist():
                ink.dot(draw, left + width - 1 - x, y, 3, colour)
        if camera:
            draw.line((left, 0, left, height), ink.BACKGROUND, 4)
        left += width
    ink.write(draw, (16, height + 24), advice, 20 if len(advice) < 70 else 15)
    ink.write(draw, (16, height + 53), coach.progress, colour=ink.FAINT)
    ink.write(draw, (canvas.width - 16, height + 53), "Esc ends early", 15, ink.FAINT, "rm")
    return np.asarray(canvas)


def _tinted(image: Image | None, covered: Bools, width: int, height: int) -> Image:
    if image is None:
        return np.full((height, width, 3), ink.PANEL, np.uint8)
    picture = cv2.resize(image, (width, height))
    cells = np.where(covered[..., None], ink.GOOD, ink.BACKGROUND).astype(np.uint8)
    tint = cv2.resize(cells, (width, height), interpolation=cv2.INTER_NEAREST)
    return np.asarray(cv2.addWeighted(picture, 1 - _TINT, tint, _TINT, 0), np.uint8)
