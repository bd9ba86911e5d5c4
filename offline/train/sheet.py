"""A contact sheet of a model's first modes."""

from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from facewire.engine.model.face_model import FaceModel
from facewire.offline.train.painter import BACKGROUND, ModelPainter
from facewire.render.gl.context import headless_context

SUFFIXES = (".png", ".jpg", ".jpeg")
_TILE, _CAPTION, _ACROSS = (210, 250), 26, 6
_YAW_DEG = 18


def write_sheet(model: FaceModel, path: Path, modes: int) -> None:
    """For the first `modes` of each group, one end of its range above the other."""
    context = headless_context()
    try:
        painter = ModelPainter(context, model, _TILE)
        controls, bands = painter.space.controls, []
        for _, group in groupby(range(len(controls)), lambda index: controls[index].group):
            first = list(group)[:modes]
            bands += [first[start : start + _ACROSS] for start in range(0, len(first), _ACROSS)]
        width, height = _TILE[0], _TILE[1] + _CAPTION
        size = width * max(map(len, bands)), 2 * height * len(bands)
        red, green, blue = (round(255 * channel) for channel in BACKGROUND)
        sheet = Image.new("RGB", size, (red, green, blue))
        pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
        for band, indices in enumerate(bands):
            for column, index in enumerate(indices):
                control, values = controls[index], np.zeros(len(controls))
                for row, value in enumerate((control.low or control.high / 2, control.high)):
                    values[index] = value
                    left, top = column * width, (2 * band + row) * height
                    sheet.paste(Image.fromarray(painter.picture(values, _YAW_DEG)), (left, top))
                    caption = f"{' '.join(control.name.split())[:18]}  {value:+g}"
                    pen.text((left + width / 2, top + height - 14), caption, "white", font, "mm")
    finally:
        context.release()
    sheet.save(path)
