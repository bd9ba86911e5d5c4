"""Domain randomisation: the colouring, light and camera noise of the training images."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.blending import ramp

# sRGB, from the lightest skin to the darkest.
_SKIN_TONES = np.array(
    [[246, 214, 196], [228, 180, 152], [196, 142, 106], [146, 96, 66], [98, 62, 44], [66, 43, 34]]
)
_HAIR = np.array([[22, 18, 17], [48, 33, 25], [88, 60, 40], [160, 125, 80], [150, 148, 145]])
_IRISES = np.array([[40, 24, 16], [78, 46, 24], [100, 90, 50], [88, 120, 140]])

_BYTE_STD = 73.9  # standard deviation of a uniformly random byte

Uniforms = dict[str, float | tuple[float, ...]]


@dataclass(frozen=True, slots=True)
class SceneParameters:
    """Everything about one sample but the head's shape and motion."""

    uniforms: Uniforms  # for renderer.frag.glsl
    backdrop: Image
    glasses: Floats | None  # half width, half height and rim thickness in m, then sRGB
    exposure: float
    gaze_reach: Floats  # radians sideways, up and down at weight 1
    blur_px: float
    noise: float  # in grey levels
    jpeg_quality: int


def random_scene(rng: np.random.Generator, side_px: int) -> SceneParameters:
    glasses = _glasses(rng) if rng.random() < 0.2 else None
    blotches = rng.uniform(0, 255, 3) * 0.7 + rng.normal(0, rng.uniform(0, 60), (6, 6, 3))
    backdrop = cv2.resize(blotches, (side_px, side_px), interpolation=cv2.INTER_CUBIC)
    tone = rng.uniform(0, len(_SKIN_TONES) - 1)
    skin = np.array([np.interp(tone, range(len(_SKIN_TONES)), c) for c in _SKIN_TONES.T])
    skin = _linear(skin * rng.normal(1, 0.025, 3))
    # A webcam's automatic exposure brings light and dark faces part of the way together.
    exposure = (0.3 / skin[1]) ** rng.uniform(0.1, 0.5) * rng.uniform(0.65, 1.2)
    return SceneParameters(
        uniforms=_colouring(rng, skin) | _lighting(rng, exposure),
        backdrop=np.clip(backdrop, 0, 255).astype(np.uint8),
        glasses=glasses,
        exposure=exposure,
        gaze_reach=np.radians([31, 22, 26]) * rng.uniform(0.9, 1.1, 3),
        blur_px=0.4 + min(rng.exponential(0.3), 1.5),
        noise=rng.uniform(0, 5),
        jpeg_quality=int(rng.integers(65, 96)),
    )


def jitter_lighting(rng: np.random.Generator, scene: SceneParameters) -> SceneParameters:
    """The same sample in light that has shifted a little, or now and then a lot."""
    share = rng.uniform(0.3, 1) if rng.random() < 0.12 else rng.uniform(0, 0.12)
    shifted: Uniforms = {
        name: tuple(((1 - share) * np.array(scene.uniforms[name]) + share * np.array(value)).flat)
        for name, value in _lighting(rng, scene.exposure).items()
        if name != "occlusion"
    }
    glasses = scene.glasses
    if rng.random() < 0.05:  # put on, or taken off
        glasses = _glasses(rng) if glasses is None else None
    return replace(scene, uniforms=scene.uniforms | shifted, glasses=glasses)


def add_clutter(rng: np.random.Generator, picture: Image) -> Image:
    """The picture, now and then with a thing beside the face or a hard shadow across it."""
    side, kind = len(picture), rng.random()
    if kind < 0.07:
        # A hand, a cup or a microphone, mostly clear of the features.
        turn, away = rng.normal(0, 0.9), rng.uniform(0.12, 0.36)
        centre = side * (0.5 + away * np.array([0.75 * np.sin(turn), np.cos(turn)]))
        axes = side * rng.uniform([0.03, 0.06], [0.09, 0.2])
        tone = picture[side // 2, side // 2] if rng.random() < 0.4 else rng.uniform(20, 70, 3)
        box = (centre.tolist(), (2 * axes).tolist(), rng.normal(-np.degrees(turn), 30))
        colour = (tone * rng.uniform(0.4, 1.3)).tolist()
        return np.asarray(cv2.ellipse(picture.copy(), box, colour, -1, cv2.LINE_AA), np.uint8)
    if kind < 0.13:
        turn = rng.normal(0, 0.6) + np.pi * rng.integers(2)
        places = np.linspace(-0.5, 0.5, side, dtype=np.float32)
        across = places * np.cos(turn) + places[:, None] * np.sin(turn) + rng.normal(0, 0.06)
        gains = 1 - rng.uniform(0.3, 0.7) * ramp(across / rng.uniform(0.02, 0.2), -1, 1)
        return np.asarray(picture * gains[..., None], np.uint8)
    return picture


def add_distance(rng: np.random.Generator, picture: Image) -> Image:
    """The picture, now and then with as few pixels as a face across the room has."""
    if rng.random() > 0.3:
        return picture
    side = round(len(picture) * rng.uniform(0.15, 0.6))
    small = cv2.resize(picture, (side, side), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(small, picture.shape[:2]), np.uint8)


def add_camera_noise(rng: np.random.Generator, picture: Image, scene: SceneParameters) -> Image:
    """The picture as a cheap webcam would deliver it."""
    smear = rng.uniform(0, [2.2, 1.4]) * (rng.random() < 0.12)  # of a head in motion
    blur_x, blur_y = np.hypot(scene.blur_px, smear).tolist()
    soft = cv2.GaussianBlur(picture, (0, 0), blur_x, sigmaY=blur_y)
    brightness = rng.uniform(0.3, 0.7) if rng.random() < 0.05 else 1.0  # a lamp switched off
    grain = rng.integers(0, 256, picture.shape, np.uint8)
    gain = (scene.noise if brightness == 1 else rng.uniform(1, 5)) / _BYTE_STD
    noisy = cv2.addWeighted(soft, brightness, grain, gain, -127.5 * gain)
    _, encoded = cv2.imencode(".jpg", noisy, [cv2.IMWRITE_JPEG_QUALITY, scene.jpeg_quality])
    return np.asarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR), np.uint8)


def _glasses(rng: np.random.Generator) -> Floats:
    size = rng.uniform([0.023, 0.014, 0.0008], [0.028, 0.023, 0.0035])
    return np.concatenate([size, rng.uniform(0.7, 1, 3) * rng.choice([25, 50, 150])])


def _colouring(rng: np.random.Generator, skin: Floats) -> Uniforms:
    hair = _linear(_HAIR[rng.choice(len(_HAIR), p=[0.35, 0.3, 0.15, 0.12, 0.08])])
    hair = np.minimum(hair, 0.6 * skin.max())
    lips = skin * np.array([0.85, 0.5, 0.55]) ** rng.uniform(0.4, 2) * rng.uniform(0.6, 1)
    iris = _linear(_IRISES[rng.choice(len(_IRISES), p=[0.4, 0.3, 0.12, 0.18])])
    brow_height = rng.triangular(0.0115, 0.015, 0.021)
    return {
        "skin": tuple(skin),
        "lips": tuple(lips),
        "hair": tuple(hair),
        "iris": tuple(iris),
        "iris_size": rng.uniform(0.34, 0.42),
        "brow_line": (brow_height, rng.uniform(0.001, 0.005), rng.uniform(-0.005, 0.002)),
        "brow_extent": tuple(rng.uniform([0.007, 0.051, 0.0018], [0.015, 0.06, 0.0048])),
        "brow_density": rng.uniform(0.6, 1.2),
        "lash_density": rng.uniform(-0.2, 1),
        "lash_line": (
            rng.uniform(0.55, 0.97) * (rng.random() < 0.88),
            rng.uniform(0.0015, 0.0033),
            rng.uniform(0, 0.45),
        ),
        "sclera": tuple(np.array([0.55, 0.5, 0.47]) * skin[1] ** rng.uniform(0, 0.35)),
        "tongue": tuple(
            np.array([0.5, 0.15, 0.16]) * rng.uniform(0.5, 1.2) * rng.normal(1, 0.1, 3)
        ),
        "beard": rng.uniform(0.2, 1) * (rng.random() < 0.22),
        "hairline": (rng.uniform(0.05, 0.09) if rng.random() < 0.88 else 1.0, rng.uniform(2, 14)),
        "mottle": (rng.uniform(0.05, 0.5), rng.uniform(0.05, 0.5), rng.random()),
        "creasing": tuple(rng.uniform([0, 0], [0.25, 0.6]) * (rng.random() < 0.7)),
        "gloss": rng.uniform(0, 0.08),
        "shirt": tuple(_linear(rng.uniform(20, 230, 3))),
    }


def _lighting(rng: np.random.Generator, exposure: float) -> Uniforms:
    key, fill = rng.normal([[0.0, 0.35, 1], [0.0, 0, 1]], [[0.65, 0.4, 0], [0.8, 0.4, 0]])
    tint = np.exp(rng.normal(0, 0.08) * np.array([1, 0, -1])) * exposure
    contrast = rng.uniform(0.45, 0.92)
    return {
        "key_direction": tuple(key / np.linalg.norm(key)),
        "fill_direction": tuple(fill / np.linalg.norm(fill)),
        "key": tuple(tint * contrast),
        "fill": tuple(tint * rng.uniform(0, 0.25)),
        "ambient": tuple(tint * (1 - contrast)),
        "occlusion": rng.uniform(0.2, 1.6),
    }


def _linear(srgb: Floats) -> Floats:
    linear: Floats = (np.clip(srgb, 0, 255) / 255) ** 2.2
    return linear
