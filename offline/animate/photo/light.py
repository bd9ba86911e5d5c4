"""What drawn parts must share with a photo: its light, its colour, its sharpness and its grain."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.animate.landmarks import CHEEKS, MOUTH
from facewire.offline.animate.photo.plane import Plane, blur, height_at, luminance
from facewire.offline.animate.photo.warp import PlaneShape

_WHITE_PER_SKIN = (
    1.38,
    3.8,
)  # teeth are a little lighter than pale skin, and far lighter than dark
_USUAL_SCLERA = np.array([1.06, 0.98, 0.95])
_USUAL_SKIN = np.array([1.24, 0.93, 0.79])  # both in white light, over their luminance


@dataclass(frozen=True, slots=True, eq=False)
class Light:
    white: Floats  # (3,) how a white thing on the face would look
    black: Floats  # (3,) the darkest that the photo gets
    contrast: float  # 1, or less where haze or fading has weakened the shadows
    level: float  # the skin's luminance
    lip: Floats  # (3,)
    slope: float  # the relative change of brightness for each millimetre to the right
    softness_mm: float
    grain: float
    colourfulness: float  # 0 for a black-and-white or toned photo
    tones: Floats  # (3, 3) such a photo's colour by the square of luminance, luminance and 1

    def toned(self, colours: Floats) -> Floats:
        if self.colourfulness >= 1:
            return colours
        grey = luminance(colours)[..., None]
        plain = (self.tones[0] * grey + self.tones[1]) * grey + self.tones[2]
        return np.asarray(plain + self.colourfulness * (colours - plain))


def measure_light(image: Floats, plane: Plane, shape: PlaneShape) -> Light:
    points, span = shape.points, np.linspace(-7, 7, 24)
    cheeks = [plane.sample(image, x + span, y + 8 + span[:, None]) for x, y in points[list(CHEEKS)]]
    sides = [float(np.median(luminance(cheek))) + 0.01 for cheek in cheeks]
    skin = np.median(np.reshape(cheeks, (-1, 3)), axis=0) + 0.01
    level = float(luminance(skin))
    eyes = np.concatenate([_inside(image, plane, edges) for edges in shape.edges[1:]])
    face = plane.sample(image, np.linspace(-42, 42, 60), np.linspace(-10, 85, 70)[:, None])
    colours = face.reshape(-1, 3).astype(float)
    black = np.percentile(np.vstack([eyes, colours]), 0.5, axis=0).astype(np.float32)
    contrast = float(np.clip(1.25 * (1 - luminance(black) / level), 0.2, 1))
    low, high = (level * (1 + contrast * (share - 1)) for share in _WHITE_PER_SKIN)
    brightness = min(max(1.25 * float(np.percentile(luminance(eyes), 90)), low), high, 0.9)
    # The whites of the eyes show the light's colour best, and the skin steadies that guess.
    sclera = eyes[luminance(eyes) >= np.percentile(luminance(eyes), 80)].mean(axis=0) + 0.02
    cast = (skin / level / _USUAL_SKIN) ** 0.25 * (sclera / _USUAL_SCLERA) ** 0.5

    design = np.vander(luminance(colours), 3)
    tones = np.linalg.lstsq(design, colours, rcond=None)[0]
    variety = float(np.std(colours - design @ tones)) / level
    lips = points[[*MOUTH.lower[2][3:-3], *MOUTH.upper[2][3:-3]]]
    return Light(
        white=(brightness * cast / luminance(cast)).astype(np.float32),
        black=black,
        contrast=contrast,
        level=level,
        lip=np.median(plane.sample(image, lips[:, :1], lips[:, 1:])[:, 0], axis=0),
        slope=float(np.log(sides[1] / sides[0]) / 90),
        softness_mm=_softness(image, plane, shape),
        grain=_grain(image, plane, points),
        colourfulness=float(np.clip(variety / 0.008 - 0.4, 0, 1)),
        tones=tones.astype(np.float32),
    )


def _inside(image: Floats, plane: Plane, edges: Floats) -> Floats:
    x = np.linspace(edges[0, 0, 0], edges[0, -1, 0], 40)[None, 4:-4]
    top, bottom = (height_at(edge, x) for edge in edges)
    y = top + (bottom - top) * np.linspace(0.2, 0.85, 8)[:, None]
    return plane.sample(image, x, y).reshape(-1, 3)


def _softness(image: Floats, plane: Plane, shape: PlaneShape) -> float:
    """The blur of the eyes' sharpest edges, from how much a known blur flattens them."""
    eyes = image[plane.box(np.hstack(shape.edges[1:]).reshape(-1, 2), 2, image.shape)]
    least, added = 0.45 / plane.px_per_mm, max(1.0, 0.4 * plane.px_per_mm)
    if min(eyes.shape[:2]) < 3:
        return least
    grey = luminance(eyes)
    sharp, soft = (
        np.percentile(np.hypot(*np.gradient(g)), 99.5) for g in (grey, blur(grey, added))
    )
    own = added / np.sqrt(max((sharp / (soft + 1e-6)) ** 2 - 1, 0.05))
    return float(np.clip(np.sqrt(max(own**2 - 0.8, 0)) * 0.7 / plane.px_per_mm, least, 1.5))


def _grain(image: Floats, plane: Plane, points: Floats) -> float:
    patches = [image[plane.box(points[[cheek]], 6, image.shape)] for cheek in CHEEKS]
    greys = [luminance(patch) for patch in patches if patch.size]
    return min((float(np.median(np.abs(g - blur(g, 0.8)))) * 1.3 for g in greys), default=0.0)
