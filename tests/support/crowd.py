"""A made-up scene of real people who cross, leave and come back."""

from functools import cache

import cv2
import numpy as np

from facewire.capture.sources.open import open_source
from facewire.capture.sources.source import Frame
from support.needs import SHARED

SIZE, FRAMES, FPS = (1280, 600), 330, 30
_SIDE = 300
# Each clip, with the centre and the side of its head in shares of the frame's height.
_CLIPS = {
    "liveportrait_d9.mp4": (0.5, 0.48, 0.98),
    "liveportrait_d3.mp4": (0.5, 0.48, 1.0),
    "liveportrait_d13.mp4": (0.29, 0.36, 0.62),
    "pyfeat_single_face.mp4": (0.89, 0.45, 0.95),
}
# Frames, and each person's x at them. Later people pass in front of earlier ones.
_PATHS = (
    ((60, 110), (190, 490)),
    ((60, 110), (490, 190)),
    ((150, 190), (790, 1090)),
    ((90, 110, 215, 255), (1090, 1500, 1500, 790)),
)


def place_of(person, frame):
    """The centre of their head, in pixels."""
    return float(np.interp(frame, *_PATHS[person])), SIZE[1] / 2 + 25 * (-1) ** person


def is_in_plain_view(person, frame):
    x, _ = place_of(person, frame)
    others = (place_of(other, frame)[0] for other in range(len(_PATHS)) if other != person)
    return x < SIZE[0] - 120 and all(abs(x - other) > 230 for other in others)


@cache
def _heads(name):
    x, y, side = _CLIPS[name]
    with open_source(str(SHARED / "real/videos" / name)) as source:
        heads = []
        for frame in source.frames():
            height = len(frame.image)
            scale = _SIDE / (side * height)
            small = cv2.resize(frame.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            heads.append(cv2.getRectSubPix(small, (_SIDE, _SIDE), (x * len(small), y * len(small))))
            if len(heads) == FRAMES:
                break
    return (heads + heads[::-1]) * (FRAMES // len(heads) + 1)


def scene(people=range(4), count=FRAMES):
    """Frames that show these people, each on their own path."""
    oval = np.zeros((_SIDE, _SIDE), np.uint8)
    cv2.ellipse(oval, (_SIDE // 2, _SIDE // 2), (112, 148), 0, 0, 360, 255, -1)
    for index in range(count):
        wide = np.full((SIZE[1], 2 * SIZE[0], 3), 120, np.uint8)
        for person in people:
            left, top = (round(centre) - _SIDE // 2 for centre in place_of(person, index))
            head = _heads(list(_CLIPS)[person])[index]
            cv2.copyTo(head, oval, wide[top : top + _SIDE, left : left + _SIDE])
        yield Frame(image=wide[:, : SIZE[0]].copy(), time=index / FPS, index=index)
