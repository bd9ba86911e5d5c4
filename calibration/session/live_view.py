"""Draws the cameras' pictures with what is covered so far, and what to do next."""

import cv2
import numpy as np
from PIL import Image as Canvas
from PIL import ImageDraw

from facewire.calibration.session import drawing
from facewire.calibration.session.guidance import Guidance
from facewire.calibration.solving.keyframes import FrameStatus
from facewire.calibration.solving.views import BoardView
from facewire.core.arrays import Bools, Image

# Pixels; fits a laptop, and the advice fits it.
_MAX_WIDTH, _MAX_HEIGHT, _MIN_WIDTH = 1280, 540, 720
_FOOTER = 72  # pixels, for two lines of text
_TINT = 0.3  # opacity of the coverage map


def draw_live(
    images: list[Image | None],
    view: BoardView,
    guidance: Guidance,
    advice: str,
    status: FrameStatus,
) -> Image:
    """Each picture is mirrored, so that the board moves the way the hand does."""
    aspects = [width / height for width, height in guidance.sizes]
    height = int(min(_MAX_HEIGHT, _MAX_WIDTH / sum(aspects)))
    widths = [int(height * aspect) for aspect in aspects]
    canvas = Canvas.new("RGB", (max(sum(widths), _MIN_WIDTH), height + _FOOTER), drawing.BACKGROUND)
    draw = ImageDraw.Draw(canvas)
    colour = (
        drawing.BUSY if status in (FrameStatus.MOVING, FrameStatus.BLURRED) else drawing.CAMERAS[0]
    )
    left = (canvas.width - sum(widths)) // 2
    for camera, (width, covered) in enumerate(zip(widths, guidance.covered, strict=True)):
        tinted = _tinted(images[camera], covered, width, height)
        canvas.paste(Canvas.fromarray(tinted[:, ::-1]), (left, 0))
        if seen := view.detections[camera]:
            for x, y in (seen.pixels * height / guidance.sizes[camera][1]).tolist():
                drawing.dot(draw, left + width - 1 - x, y, 3, colour)
        if camera:
            draw.line((left, 0, left, height), drawing.BACKGROUND, 4)
        left += width
    drawing.write(draw, (16, height + 24), advice, 20 if len(advice) < 70 else 15)
    drawing.write(draw, (16, height + 53), guidance.progress, colour=drawing.FAINT)
    drawing.write(draw, (canvas.width - 16, height + 53), "Esc ends early", 15, drawing.FAINT, "rm")
    return np.asarray(canvas)


def _tinted(image: Image | None, covered: Bools, width: int, height: int) -> Image:
    if image is None:
        return np.full((height, width, 3), drawing.PANEL, np.uint8)
    picture = cv2.resize(image, (width, height))
    cells = np.where(covered[..., None], drawing.GOOD, drawing.BACKGROUND).astype(np.uint8)
    tint = cv2.resize(cells, (width, height), interpolation=cv2.INTER_NEAREST)
    return np.asarray(cv2.addWeighted(picture, 1 - _TINT, tint, _TINT, 0), np.uint8)
