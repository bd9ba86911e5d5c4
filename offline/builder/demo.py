"""The demo clip: the built-in avatar acts a short scene in front of a simulated webcam."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import av
import cv2
import numpy as np
from scipy.interpolate import PchipInterpolator

from facewire.core.actions import action_weights
from facewire.core.arrays import Floats, Image
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.load import load_avatar
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Framing, Scene
from facewire.render.pose import Pose

SIZE, FPS, SECONDS = (640, 480), 30, 9
_FRAMES = FPS * SECONDS
_OVERSAMPLING = 2  # frames are drawn this many times larger, against aliasing
# The lens that tracking assumes when it has no calibration: 65 degrees across the diagonal.
_WEBCAM = Framing(fov=math.radians(42), head_share=0.6, head_rise=0.06)
_ENCODING = {"crf": "21", "preset": "slow", "threads": "1"}  # threads would change the bytes

# Seconds, then yaw, pitch and roll in degrees. It ends as it starts, so that it can loop.
_HEAD = (
    (0.0, 0, 0, 0),
    (0.7, 0, 0, 0),
    (1.3, 22, -3, -2),
    (2.0, -22, -2, 3),
    (2.6, 0, 0, 0),
    (3.1, 3, 2, -7),
    (3.8, -3, 2, 7),
    (4.5, 0, -4, 2),
    (5.2, 6, 2, -2),
    (5.9, -5, -1, 2),
    (6.5, 0, -4, 0),
    (7.2, 0, 1, -4),
    (7.7, 10, -6, 0),
    (8.0, 7, 10, 0),
    (8.3, 4, -3, 0),
    (8.6, 1, 6, 0),
    (SECONDS, 0, 0, 0),
)
_GRIN = {"mouthSmile": 0.9, "mouthUpperUp": 0.5, "mouthLowerDown": 0.5, "jawOpen": 0.1}
_AH = {"jawOpen": 0.5}
_EE = {"jawOpen": 0.18, "mouthSmile": 0.3, "mouthLowerDown": 0.4}
_OH = {"jawOpen": 0.3, "mouthFunnel": 0.6}
_SYLLABLES = (_AH, _EE, _OH, _AH, _EE)
# Start, end and the time to come and go, in seconds; then the weights at the peak.
_GESTURES: tuple[tuple[float, float, float, dict[str, float]], ...] = (
    *((start, start + 0.24, 0.09, {"eyeBlink": 1.0}) for start in (0.45, 2.25, 5.95, 8.6)),
    (0.75, 1.55, 0.15, {"eyeLookOutLeft": 0.55, "eyeLookInRight": 0.55}),
    (1.5, 2.25, 0.15, {"eyeLookInLeft": 0.55, "eyeLookOutRight": 0.55}),
    (2.75, 3.35, 0.14, {"eyeBlinkLeft": 1.0, "cheekSquintLeft": 0.4, "mouthSmileLeft": 0.5}),
    (3.45, 4.05, 0.14, {"eyeBlinkRight": 1.0, "cheekSquintRight": 0.4, "mouthSmileRight": 0.5}),
    (4.0, 5.0, 0.25, _GRIN),
    *((4.9 + 0.21 * i, 5.22 + 0.21 * i, 0.16, sound) for i, sound in enumerate(_SYLLABLES)),
    (6.2, 6.95, 0.2, {"browInnerUp": 0.9, "browOuterUp": 0.8, "eyeWide": 0.6, "jawOpen": 0.35}),
    (6.9, 7.6, 0.2, {"mouthPucker": 1.0}),
    (7.6, 8.9, 0.35, {"mouthSmile": 0.6}),
)


def build_demo(avatar: Path, out: Path) -> None:
    """Write the performance as an H.264 clip."""
    with av.open(str(out), "w", format="mp4") as container:
        stream = container.add_stream("libx264", rate=FPS, options=_ENCODING)
        stream.width, stream.height = SIZE
        stream.pix_fmt = "yuv420p"
        for image in _frames(avatar):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
        container.mux(stream.encode(None))


def performance(time: float) -> Pose:
    """What the avatar does `time` seconds into the clip."""
    keys = np.array(_HEAD)
    yaw, pitch, roll = np.radians(PchipInterpolator(keys[:, 0], keys[:, 1:])(time))
    actions: Floats = action_weights({})
    for start, end, ease, weights in _GESTURES:
        progress = min(max(min(time - start, end - time) / ease, 0), 1)
        actions += math.sin(progress * math.pi / 2) ** 2 * action_weights(weights)
    sway = np.array([0.08 * yaw - 0.15 * roll, 0.0, 0.1 * pitch])
    return Pose(FACING @ rotation_from_angles(yaw, pitch, roll), sway, actions.clip(0, 1))


def _frames(avatar: Path) -> Iterator[Image]:
    model = load_avatar(avatar)
    with ExitStack() as stack:
        context = headless_context()
        stack.callback(context.release)
        large = (_OVERSAMPLING * SIZE[0], _OVERSAMPLING * SIZE[1])
        scene = Scene(context, model, large, framing=_WEBCAM)
        stack.callback(scene.release)
        for frame in range(_FRAMES):
            scene.draw(performance(frame / FPS))
            yield np.asarray(cv2.resize(scene.read(), SIZE, interpolation=cv2.INTER_AREA), np.uint8)
