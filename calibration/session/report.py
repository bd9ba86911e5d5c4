"""A calibration as a picture: the error of each view, and where in the image the errors lie."""

import math

import numpy as np
from PIL import Image as Canvas
from PIL import ImageDraw

from facewire.calibration.session import drawing
from facewire.calibration.session.summary import summary
from facewire.calibration.solving.views import Calibration, camera_name, rms

_WIDTH, _MARGIN, _LINE = 1200, 32, 26  # pixels, as below
_CHART_HEIGHT, _MAP_HEIGHT = 200, 420
_MAGNIFIED = 20  # makes a residual of 0.2 px visible


def draw_report(calibration: Calibration) -> Canvas.Image:
    lines = summary(calibration)
    chart_top = _MARGIN + _LINE * (len(lines) + 2)
    maps_top = chart_top + _CHART_HEIGHT + 3 * _LINE
    canvas = Canvas.new("RGB", (_WIDTH, maps_top + _MAP_HEIGHT + 2 * _LINE), drawing.BACKGROUND)
    draw = ImageDraw.Draw(canvas)
    for row, line in enumerate(lines):
        drawing.write(draw, (_MARGIN, _MARGIN + row * _LINE), line, 16 if row else 20)
    drawing.write(
        draw, (_MARGIN, chart_top - _LINE), "Error of each view, in pixels. Red: left out."
    )
    _chart(draw, calibration, chart_top)
    count = len(calibration.rig.cameras)
    for index in range(count):
        left = _MARGIN + index * (_WIDTH - _MARGIN) // 2
        title = f"Corners seen by {camera_name(index, count)}"
        drawing.write(draw, (left, maps_top - 16), title, colour=drawing.CAMERAS[index])
        canvas.paste(
            _map(calibration, index, (_WIDTH - _MARGIN) // count - _MARGIN), (left, maps_top)
        )
    note = (
        f"Each line is a corner's error, {_MAGNIFIED} times enlarged. "
        "Where there are no corners, the lens was not measured."
    )
    drawing.write(draw, (_MARGIN, canvas.height - _LINE), note, colour=drawing.FAINT)
    return canvas


def _chart(draw: ImageDraw.ImageDraw, calibration: Calibration, top: int) -> None:
    results, count = calibration.results, len(calibration.rig.cameras)
    worst = max(
        rms(m) for result in results if result.used for m in result.residuals if m is not None
    )
    tick = math.ceil(worst * 1.3 / 4 / 0.05) * 0.05
    left, right, floor = _MARGIN + 40, _WIDTH - _MARGIN, top + _CHART_HEIGHT
    for step in range(5):
        y = floor - step * _CHART_HEIGHT / 4
        draw.line((left, y, right, y), drawing.PANEL)
        drawing.write(draw, (left - 8, y), f"{step * tick:.2f}", 13, drawing.FAINT, "rm")
    slot = (right - left) / len(results)
    bar = min(28, 0.75 * slot / count)
    for number, result in enumerate(results):
        middle = left + (number + 0.5) * slot
        if number % math.ceil(24 / slot) == 0:
            drawing.write(draw, (middle, floor + 14), str(number + 1), 13, drawing.FAINT, "mm")
        for index, residuals in enumerate(result.residuals):
            if residuals is not None:
                x = middle + (index - count / 2) * bar
                height = min(1.0, rms(residuals) / (4 * tick)) * _CHART_HEIGHT
                colour = drawing.CAMERAS[index] if result.used else drawing.BAD
                draw.rectangle((x, floor - height, x + max(bar - 2, 0), floor), colour)


def _map(calibration: Calibration, index: int, most_width: int) -> Canvas.Image:
    """Drawn at twice the size and reduced, for smooth lines."""
    camera = calibration.rig.cameras[index]
    scale = 2 * min(most_width / camera.width, _MAP_HEIGHT / camera.height)
    canvas = Canvas.new(
        "RGB", (int(camera.width * scale), int(camera.height * scale)), drawing.PANEL
    )
    draw = ImageDraw.Draw(canvas)
    for result in calibration.results:
        seen, residuals = result.view.detections[index], result.residuals[index]
        if seen is None or residuals is None:
            continue
        ends = np.hstack([seen.pixels, seen.pixels + _MAGNIFIED * residuals]) * scale
        for x, y, to_x, to_y in ends.tolist():
            if result.used:  # the errors of the others would cover everything
                draw.line((x, y, to_x, to_y), drawing.TEXT, 2)
            drawing.dot(draw, x, y, 4, drawing.CAMERAS[index] if result.used else drawing.BAD)
    return canvas.reduce(2)
