"""Domain randomisation: the colouring, light and camera noise of the training images."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image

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
    glasses = None
    if rng.random() < 0.2:
        size = rng.uniform([0.023, 0.014, 0.0008], [0.028, 0.023, 0.0035])
        glasses = np.concatenate([size, rng.uniform(0.7, 1, 3) * rng.choice([25, 50, 150])])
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
        blur_px=0.45 + min(rng.exponential(0.35), 1.5),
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
    return replace(scene, uniforms=scene.uniforms | shifted)


def add_occluder(rng: np.random.Generator, picture: Image) -> Image:
    """The picture with something like a hand or a microphone over a part of the face."""
    side = len(picture)
    centre = (side * rng.uniform([0.25, 0.35], [0.75, 0.85])).astype(int).tolist()
    axes = (side * rng.uniform([0.03, 0.1], [0.1, 0.3])).astype(int).tolist()
    colour = (picture[side // 2, side // 2] * rng.uniform(0.3, 1.2)).tolist()
    covered = picture.copy()
    cv2.ellipse(covered, centre, axes, rng.uniform(0, 180), 0, 360, colour, -1, cv2.LINE_AA)
    return covered


def add_camera_noise(rng: np.random.Generator, picture: Image, scene: SceneParameters) -> Image:
    """The picture as a cheap webcam would deliver it."""
    smear = rng.uniform(0, 1.5, 2) * (rng.random() < 0.1)  # of a head in motion
    blur_x, blur_y = np.hypot(scene.blur_px, smear).tolist()
    soft = cv2.GaussianBlur(picture, (0, 0), blur_x, sigmaY=blur_y)
    grain = rng.integers(0, 256, picture.shape, np.uint8)
    gain = scene.noise / _BYTE_STD
    noisy = cv2.addWeighted(soft, 1, grain, gain, -127.5 * gain)
    _, encoded = cv2.imencode(".jpg", noisy, [cv2.IMWRITE_JPEG_QUALITY, scene.jpeg_quality])
    return np.asarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR), np.uint8)


def _colouring(rng: np.random.Generator, skin: Floats) -> Uniforms:
    hair = _linear(_HAIR[rng.choice(len(_HAIR), p=[0.35, 0.3, 0.15, 0.12, 0.08])])
    hair = np.minimum(hair, 0.6 * skin.max())
    lips = skin * np.array([0.85, 0.5, 0.55]) ** rng.uniform(0.4, 2) * rng.uniform(0.6, 1)
    iris = _linear(_IRISES[rng.choice(len(_IRISES), p=[0.4, 0.3, 0.12, 0.18])])
    brow_height = rng.uniform(0.015, 0.028)
    return {
        "skin": tuple(skin),
        "lips": tuple(lips),
        "hair": tuple(hair),
        "iris": tuple(iris),
        "iris_size": rng.uniform(0.34, 0.42),
        "brow_line": (brow_height, rng.uniform(0.001, 0.008), rng.uniform(-0.005, 0.003)),
        "brow_extent": tuple(rng.uniform([0.007, 0.051, 0.0018], [0.015, 0.06, 0.0048])),
        "brow_density": rng.uniform(0.6, 1.2),
        "lash_density": rng.uniform(-0.2, 1),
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
