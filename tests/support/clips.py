"""Small video files with known contents."""

from fractions import Fraction

import av
import numpy as np

_COLOURS = np.array([[(200, 40, 40), (40, 200, 40)], [(60, 40, 200), (230, 230, 230)]], np.uint8)
QUADRANTS = _COLOURS.repeat(24, axis=0).repeat(32, axis=1)


def quadrants_of(image):
    """The colours (2, 2, 3) in the middles of the four quadrants."""
    height, width = image.shape[:2]
    return image[np.ix_([height // 4, 3 * height // 4], [width // 4, 3 * width // 4])].astype(float)


def write_clip(
    path, images, *, codec="libx264", pixels="yuv420p", ms=None, fps=25, **codec_settings
):
    """Encode RGB arrays or PyAV frames, `fps` to the second or at the given milliseconds."""
    frames = [
        av.VideoFrame.from_ndarray(image, format="rgb24")
        if isinstance(image, np.ndarray)
        else image
        for image in images
    ]
    options = {"movflags": "faststart"} if path.suffix == ".mp4" else {}
    tick = Fraction(1, fps if ms is None else 1000)
    with av.open(str(path), "w", container_options=options) as container:
        stream = container.add_stream(codec, rate=fps)
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, pixels
        stream.codec_context.time_base = tick
        for setting, value in codec_settings.items():
            setattr(stream.codec_context, setting, value)
        for index, frame in enumerate(frames):
            frame.pts, frame.time_base = index if ms is None else int(ms[index]), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
