"""A take's messages to bytes and back. Decoding gives None for whatever is damaged."""

import math
from typing import Any, TypeVar

import msgspec
import numpy as np
from google.protobuf.message import DecodeError
from msgspec.structs import asdict

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.visibility import VISIBLE
from facewire.takes.schemas import message_type
from facewire.takes.sound import MAX_CHANNELS, SAMPLE_RATE, SoundBlock
from facewire.wire.checks import BadMessageError, check
from facewire.wire.messages import Crop, FaceState, Fit, Landmarks, OtherFace, Steering, View

FACE_TYPE, LANDMARKS_TYPE = "facewire.FaceState", "facewire.Landmarks"
VIDEO_TYPE, IMAGE_TYPE = "foxglove.CompressedVideo", "foxglove.CompressedImage"
SOUND_TYPE = "foxglove.RawAudio"

_PCM = "pcm-s16"
_BLANK = np.full((1, 1), 128, np.uint8)  # stands in for each crop, which is stored apart as JPEG
_NAMED = {"actions": ACTIONS, "emotions": EMOTIONS, "visible": VISIBLE}
_NOT_STORED = ("version", "sent", "grey")

_Frame = TypeVar("_Frame", FaceState, Landmarks)


def encode_frame(message: FaceState | Landmarks) -> bytes:
    """Without the crops' grey pixels."""
    name = FACE_TYPE if isinstance(message, FaceState) else LANDMARKS_TYPE
    return _encoded(name, **_fields(message))


def decode_frame(data: bytes, kind: type[_Frame]) -> _Frame | None:
    message: FaceState | Landmarks
    try:
        if kind is FaceState:
            message = _state(message_type(FACE_TYPE).FromString(data))
        else:
            message = _landmarks(message_type(LANDMARKS_TYPE).FromString(data))
        check(message)
    except (DecodeError, ValueError, BadMessageError):
        return None
    return message if isinstance(message, kind) else None


def encode_picture(name: str, data: bytes, camera: int, captured: float) -> bytes:
    """`name` is VIDEO_TYPE for H.264, or IMAGE_TYPE for JPEG."""
    codec, frame_id = ("h264", "camera") if name == VIDEO_TYPE else ("jpeg", "crop")
    stamp = _timestamp(captured)
    return _encoded(name, timestamp=stamp, frame_id=f"{frame_id}{camera}", data=data, format=codec)


def decode_picture(name: str, data: bytes) -> bytes | None:
    try:
        return bytes(message_type(name).FromString(data).data)
    except (DecodeError, ValueError):
        return None


def encode_sound(block: SoundBlock, epoch: float) -> bytes:
    return _encoded(
        SOUND_TYPE,
        timestamp=_timestamp(epoch + block.time),
        data=block.samples.astype("<i2").tobytes(),
        format=_PCM,
        sample_rate=SAMPLE_RATE,
        number_of_channels=block.samples.shape[1],
    )


def decode_sound(data: bytes, epoch: float) -> SoundBlock | None:
    try:
        stored = message_type(SOUND_TYPE).FromString(data)
        channels = stored.number_of_channels
        samples = np.frombuffer(stored.data, "<i2").reshape(-1, channels)
    except (DecodeError, ValueError):
        return None
    if (stored.format, stored.sample_rate) != (_PCM, SAMPLE_RATE) or channels > MAX_CHANNELS:
        return None
    return SoundBlock(stored.timestamp.seconds - epoch + stored.timestamp.nanos / 1e9, samples)


def _encoded(name: str, /, **fields: object) -> bytes:
    return bytes(message_type(name)(**fields).SerializeToString())


def _timestamp(unix: float) -> dict[str, int]:
    seconds, nanos = divmod(round(unix * 1e9), 10**9)
    return {"seconds": seconds, "nanos": nanos}


def _fields(message: msgspec.Struct) -> dict[str, object]:
    """A field that the schema lacks fails loudly, so that no take loses one unnoticed."""
    fields = asdict(message).items()
    return {n: _stored(n, value) for n, value in fields if not (value is None or n in _NOT_STORED)}


def _stored(name: str, value: object) -> object:
    if isinstance(value, msgspec.Struct):
        return _fields(value)
    if isinstance(value, tuple):
        return [_stored(name, each) for each in value]
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    if name in _NAMED:
        return dict(zip(_NAMED[name], value.tolist(), strict=True))
    return value.tobytes() if value.dtype == np.uint8 else value.ravel().tolist()


def _state(stored: Any) -> FaceState:
    steering = stored.steering
    return FaceState(
        frame=stored.frame,
        time=stored.time,
        captured=stored.captured,
        fit=_fit_of(stored),
        person=stored.person,
        others=tuple(OtherFace(person=each.person, fit=_fit_of(each)) for each in stored.others),
        unfollowed=stored.unfollowed,
        steering=Steering(
            head_gain=steering.head_gain,
            head_smoothing=steering.head_smoothing,
            moods=steering.moods,
            expressions=tuple(steering.expressions),
        ),
    )


def _fit_of(face: Any) -> Fit | None:
    if not face.HasField("fit"):
        return None
    fit = face.fit
    return Fit(
        confidence=fit.confidence,
        position=_array(fit.position, (3,)),
        rotation=_array(fit.rotation, (3, 3)),
        actions=np.array([getattr(fit.actions, name) for name in ACTIONS]),
        emotions=np.array([getattr(fit.emotions, name) for name in EMOTIONS]),
        strength=fit.strength,
        outline=_array(fit.outline, (-1, 2, 2), np.float32),
        identity=_array(fit.identity, (-1,)) if fit.identity else None,
        visible=np.array([getattr(fit.visible, name) for name in VISIBLE]),
        landmarks=_array(fit.landmarks, (-1, 2), np.float32) if fit.landmarks else None,
        rest=_array(fit.rest, (3, 3)) if fit.rest else None,
    )


def _landmarks(stored: Any) -> Landmarks:
    return Landmarks(
        frame=stored.frame,
        time=stored.time,
        captured=stored.captured,
        views=tuple(map(_view, stored.views)),
        alone=stored.alone,
        others=tuple(map(_view, stored.others)),
        unfollowed=stored.unfollowed,
    )


def _view(stored: Any) -> View:
    if stored.detector not in ("face_mesh", "landmarker"):
        raise ValueError("unknown detector")
    return View(
        width=stored.width,
        height=stored.height,
        time=stored.time,
        points=_array(stored.points, (-1, 3), np.float32) if stored.points else None,
        crop=_crop(stored.crop) if stored.HasField("crop") else None,
        detector=stored.detector,
        confidence=stored.confidence,
        person=stored.person,
    )


def _crop(stored: Any) -> Crop:
    side = math.isqrt(len(stored.redness))
    return Crop(
        grey=_BLANK,
        crop_from_image=_array(stored.crop_from_image, (2, 3)),
        redness=np.frombuffer(stored.redness, np.uint8).reshape(side, side) if side else None,
    )


def _array(values: Any, shape: tuple[int, ...], dtype: type = np.float64) -> Floats:
    return np.array(values[:], dtype).reshape(shape)
