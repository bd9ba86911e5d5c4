"""Validates the ranges and shapes in a received message, so that no stage has to."""

from itertools import combinations_with_replacement

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import LANDMARK_COUNT
from facewire.core.visibility import VISIBLE
from facewire.wire.limits import (
    MAX_BRIDGES,
    MAX_EXPRESSIONS,
    MAX_HEAD_GAIN,
    MAX_HEAD_SMOOTHING_S,
    MAX_NAME_LETTERS,
    MAX_PEOPLE,
)
from facewire.wire.messages import (
    SETTINGS,
    Choose,
    End,
    FaceState,
    Fit,
    FrameMessage,
    Landmarks,
    Message,
    Packet,
    Preview,
    Send,
    Start,
    Steer,
    Steering,
    Tune,
    View,
)

# Far beyond what any stage sends. They bound the work and memory that a message can ask for.
_MAX_VIEWS = 8
_MAX_SEGMENTS = 4096  # of the outline
_MAX_MODES = 4096  # of the identity
_MAX_SIDE_PX = 1 << 15
_MAX_PREVIEW_SIDE_PX = 2048
_MAX_COORDINATE = 1e7  # pixels or metres
_MAX_S = 1e11
_MAX_COUNT = 1 << 53  # the largest that a double holds exactly
_ROUNDING = 1e-3  # allows for another program's float32
_LEAST, _MOST = np.minimum.reduce, np.maximum.reduce


class BadMessageError(Exception):
    """Bytes that are not a message of this version. The text says why."""


def check(message: Message) -> None:
    if isinstance(message, FrameMessage):
        _number("frame", message.frame, 0, _MAX_COUNT)
        _number("time", message.time, -_MAX_S, _MAX_S)
        _number("captured", message.captured, 0, _MAX_S)
        for seconds in message.sent or ():
            _number("sent", seconds, -_MAX_S, _MAX_S)
    match message:
        case Landmarks(views=views):
            _number("the number of views", len(views), 1, _MAX_VIEWS)
            _number("the number of others", len(message.others), 0, MAX_PEOPLE - 1)
            _number("unfollowed", message.unfollowed, 0, _MAX_COUNT)
            if message.others and len(views) > 1:
                raise BadMessageError("it has several people in several views")
            for view in (*views, *message.others):
                _check_view(view)
        case FaceState():
            _number("the number of others", len(message.others), 0, MAX_PEOPLE - 1)
            _number("unfollowed", message.unfollowed, 0, _MAX_COUNT)
            for face in message.each():
                _number("person", face.person, 0, _MAX_COUNT)
                if face.fit:
                    _check_fit(face.fit)
            _check_steering(message.steering)
        case Steer():
            _check_steering(message.steering)
        case Choose():
            for pixel in message.point or ():
                _number("point", pixel, -_MAX_COORDINATE, _MAX_COORDINATE)
        case Preview():
            _check_preview(message)
        case Packet():
            _number("frame", message.frame, 0, _MAX_COUNT)
            _number("captured", message.captured, 0, _MAX_S)
            _number("camera", message.camera, 0, _MAX_VIEWS - 1)
        case Send():
            _number("the number of urls", len(message.urls), 0, MAX_BRIDGES)
        case Start():
            _number("the number of bridges", len(message.sending or ()), 0, MAX_BRIDGES)
            _number("people", message.people, 1, MAX_PEOPLE)
            _number("fps", message.fps, 1e-6, 1e6)
            _number("frames", message.frames or 0, 0, _MAX_COUNT)
            if message.tuning is not None:
                _floats("tuning", message.tuning, (len(ACTIONS), len(SETTINGS)))
                for setting, values in zip(SETTINGS, message.tuning.T, strict=True):
                    _floats(setting.name, values, values.shape, 0, setting.most)
        case Tune():
            if message.action not in ACTIONS:
                raise BadMessageError(f"{message.action[:40]!r} is not an action")
            for setting in SETTINGS:
                _number(setting.name, getattr(message, setting.name), 0, setting.most)
        case End():
            _number("frames", message.frames, 0, _MAX_COUNT)


def _check_view(view: View) -> None:
    _number("width", view.width, 1, _MAX_SIDE_PX)
    _number("height", view.height, 1, _MAX_SIDE_PX)
    _number("time", view.time, -_MAX_S, _MAX_S)
    _number("confidence", view.confidence, 0, 1 + _ROUNDING)
    _number("person", view.person, 0, _MAX_COUNT)
    if view.points is not None:
        _floats("points", view.points, (LANDMARK_COUNT, 3))
        if view.crop is None:
            raise BadMessageError("points came without their crop")
        _floats("crop_from_image", view.crop.crop_from_image, (2, 3))
        _square("grey", view.crop.grey)
        if view.crop.redness is not None:
            _square("redness", view.crop.redness)


def _square(name: str, picture: Image) -> None:
    if picture.dtype != np.uint8 or picture.ndim != 2 or picture.shape[0] != picture.shape[1]:
        raise BadMessageError(f"{name} is {picture.dtype} {picture.shape}, not a square of uint8")
    _number(f"the side of {name}", len(picture), 1, _MAX_PREVIEW_SIDE_PX)


def _check_fit(fit: Fit) -> None:
    _number("confidence", fit.confidence, 0, 1 + _ROUNDING)
    _number("strength", fit.strength, 0, len(EMOTIONS))
    _floats("position", fit.position, (3,))
    _floats("actions", fit.actions, (len(ACTIONS),), -_ROUNDING, 1 + _ROUNDING)
    _floats("emotions", fit.emotions, (len(EMOTIONS),), -_ROUNDING, 1 + _ROUNDING)
    _floats("outline", fit.outline, (min(fit.outline.size // 4, _MAX_SEGMENTS), 2, 2))
    _floats("visible", fit.visible, (len(VISIBLE),), 0, 1 + _ROUNDING)
    if fit.landmarks is not None:
        _floats("landmarks", fit.landmarks, (LANDMARK_COUNT, 2))
    if fit.identity is not None:
        _floats("identity", fit.identity, (min(fit.identity.size, _MAX_MODES),))
    _rotation("rotation", fit.rotation)
    if fit.rest is not None:
        _rotation("rest", fit.rest)


def _rotation(name: str, matrix: Floats) -> None:
    _floats(name, matrix, (3, 3))
    # In plain numbers, which is several times faster for so few.
    x, y, z = matrix.tolist()
    dots = (
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2] - (a is b)
        for a, b in combinations_with_replacement((x, y, z), 2)
    )
    volume = sum(x[i] * (y[i - 2] * z[i - 1] - y[i - 1] * z[i - 2]) for i in range(3))
    if max(map(abs, dots)) > _ROUNDING or volume < 0:
        raise BadMessageError(f"{name} is not a rotation matrix")


def _check_steering(steering: Steering) -> None:
    _number("head_gain", steering.head_gain, 0, MAX_HEAD_GAIN)
    _number("head_smoothing", steering.head_smoothing, 0, MAX_HEAD_SMOOTHING_S)
    _number("the number of expressions", len(steering.expressions), 0, MAX_EXPRESSIONS)
    if not all(map(is_expression_name, steering.expressions)):
        raise BadMessageError("an expression's name is empty, too long or not printable")


def is_expression_name(name: str) -> bool:
    # Japanese names often hold a wide space, which `isprintable` refuses.
    return 0 < len(name) <= MAX_NAME_LETTERS and name.replace("\u3000", " ").isprintable()


def _check_preview(preview: Preview) -> None:
    _number("source_width", preview.source_width, 1, _MAX_SIDE_PX)
    _number("source_height", preview.source_height, 1, _MAX_SIDE_PX)
    image = preview.image
    if image.dtype != np.uint8 or image.shape[2:] != (3,):
        raise BadMessageError(f"image is {image.dtype} {image.shape}, not uint8 (H, W, 3)")
    for side in image.shape[:2]:
        _number("a side of image", side, 1, _MAX_PREVIEW_SIDE_PX)


def _number(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # also true of NaN
        raise BadMessageError(f"{name} is {value}, not from {low:g} to {high:g}")


def _floats(
    name: str,
    array: Floats,
    shape: tuple[int, ...],
    low: float = -_MAX_COORDINATE,
    high: float = _MAX_COORDINATE,
) -> None:
    if array.dtype.kind != "f" or array.shape != shape:
        raise BadMessageError(f"{name} is {array.dtype} {array.shape}, not floats {shape}")
    if array.size and not low <= _LEAST(array, None) <= _MOST(array, None) <= high:  # or NaN
        raise BadMessageError(f"{name} holds a value that is not from {low:g} to {high:g}")
