"""A contact sheet of a model's first modes."""

from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from facewire.engine.model.face_model import FaceModel
from facewire.offline.train.model_renderer import BACKGROUND, ModelRenderer
from facewire.render.gl.context import headless_context

SUFFIXES = (".png", ".jpg", ".jpeg")
_TILE_PX, _CAPTION_PX, _COLUMNS = (210, 250), 26, 6
_YAW_DEG = 18  # enough to show depth, with both sides still in view


def write_sheet(model: FaceModel, path: Path, modes: int) -> None:
    """For the first `modes` of each group, one end of its range above the other."""
    context = headless_context()
    try:
        renderer = ModelRenderer(context, model, _TILE_PX)
        controls, bands = renderer.space.controls, []
        for _, group in groupby(range(len(controls)), lambda index: controls[index].group):
            first = list(group)[:modes]
            bands += [first[start : start + _COLUMNS] for start in range(0, len(first), _COLUMNS)]
        width, height = _TILE_PX[0], _TILE_PX[1] + _CAPTION_PX
        size = width * max(map(len, bands)), 2 * height * len(bands)
        red, green, blue = (round(255 * channel) for channel in BACKGROUND)
        sheet = Image.new("RGB", size, (red, green, blue))
        pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
        for band, indices in enumerate(bands):
            for column, index in enumerate(indices):
                slider, values = controls[index], np.zeros(len(controls))
                for row, value in enumerate((slider.low or slider.high / 2, slider.high)):
                    values[index] = value
                    left, top = column * width, (2 * band + row) * height
                    sheet.paste(Image.fromarray(renderer.picture(values, _YAW_DEG)), (left, top))
                    caption = f"{' '.join(slider.name.split())[:18]}  {value:+g}"
                    pen.text((left + width / 2, top + height - 14), caption, "white", font, "mm")
    finally:
        context.release()
    sheet.save(path)
