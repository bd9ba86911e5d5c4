"""An eye behind its lids, completed where the photo's lids hid it. Lengths are in millimetres."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.offline.animate.photo.light import Light
from facewire.offline.animate.photo.plane import Plane, between, blur_within, height_at, luminance

_RINGS = 12  # of the iris's radial colour profile; more leave too few pixels in each
_PX_PER_MM = 5.0  # of the white, which has no detail
_REACH_MM = 22.0  # half the patch's side, which covers an eye at any gaze
_LASHES_MM = 0.5  # the rim of an opening that is more lid than eye


class Eyeball:
    """edges: (2, n, 2), the photo's lids. iris: (5, 2), its centre and four points on its rim."""

    def __init__(
        self, image: Floats, plane: Plane, edges: Floats, iris: Floats, light: Light
    ) -> None:
        self._image, self._plane, self._edges = image, plane, edges
        self._clear = edges + np.array([[(0, _LASHES_MM)], [(0, -_LASHES_MM / 2)]])
        self._centre = iris[0]
        self._radius = max(float(np.linalg.norm(iris[1:] - iris[0], axis=1).mean()), 1.0)
        self._patch = Plane(np.full(2, _REACH_MM * _PX_PER_MM) - iris[0] * _PX_PER_MM, np.eye(2),
                            _PX_PER_MM)  # fmt: skip
        side = slice(0, round(2 * _REACH_MM * _PX_PER_MM))
        x, y = self._patch.grid((side, side))
        colours, seen = plane.sample(image, x, y), self._seen(x, y)
        out = self._outward(x, y)

        # The iris is taken to be the same all round, and the white to go on as it was.
        rings = np.minimum((out * _RINGS).astype(int), _RINGS)
        dark = light.black + 0.1 * light.white
        self._iris = np.array(
            [_typical(colours[(rings == ring) & (seen > 0.9)], dark) for ring in range(_RINGS)]
        )
        white = (seen > 0.9) & (out > 1.15)
        usual = _typical(colours[white], 0.75 * light.white)
        bright = white * ramp(luminance(colours) / (luminance(usual) + 1e-3), 0.7, 1.1)
        self._white = blur_within(
            mix(usual, colours, white.astype(np.float32)), bright + 1e-3, 2 * _PX_PER_MM
        ).astype(np.float32)

    def draw(self, x: Floats, y: Floats, edges: Floats, gaze: Floats) -> Floats:
        """Colours (H, W, 3) under lids with these edges, with the iris moved by `gaze` (2,)."""
        white, seen = self._patch.sample(self._white, x, y), self._seen(x, y)
        bare = ramp(self._outward(x, y), 1.05, 1.3)
        old = mix(white, self._plane.sample(self._image, x, y), seen * bare)

        from_x, from_y = x - gaze[0], y - gaze[1]
        out, known = self._outward(from_x, from_y), self._seen(from_x, from_y)
        steps = (np.arange(_RINGS) + 0.5) / _RINGS
        whole = np.stack([np.interp(out, steps, channel) for channel in self._iris.T], axis=-1)
        whole = mix(whole, white, ramp(out, 0.92, 1.06))
        iris = mix(whole, self._plane.sample(self._image, from_x, from_y), known)
        colours = mix(iris, old, ramp(out, 1.05, 1.3))

        # The upper lid's shadow goes with the lid.
        top, was = height_at(edges[0], x), height_at(self._edges[0], x)
        now, before = (1 - 0.55 * np.exp(-(y - lid).clip(0) / 1.3) for lid in (top, was))
        return np.asarray(colours * (now / (1 + seen * (before - 1)))[..., None])

    def _seen(self, x: Floats, y: Floats) -> Floats:
        return between(self._clear[0], self._clear[1], x, y, 0.4)

    def _outward(self, x: Floats, y: Floats) -> Floats:
        return np.asarray(np.hypot(x - self._centre[0], y - self._centre[1]) / self._radius)


def _typical(colours: Floats, otherwise: Floats) -> Floats:
    return np.median(colours, axis=0) if len(colours) > 3 else otherwise
