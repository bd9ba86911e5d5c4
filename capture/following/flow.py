"""Carries landmarks on by optical flow, for as long as the face moves as one rigid body.

Lucas-Kanade flow at the eyes, brows, lips and nose costs a twentieth of a landmark network. It is
always measured from the network's last frame, so errors do not add up. The network runs again as
soon as one of those places moves by itself or changes its look, as the first frame of a blink does.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER
from facewire.wire.messages import Crop

# For how long landmarks are carried: at first, for each second of calm, and at most. The last
# bounds how late a change is seen that falls between the probes.
_SHORTEST_S, _GROWTH, _LONGEST_S = 0.045, 0.5, 0.22
# The landmarks that are probed, and how far each may stray from the rigid movement: across and
# down, in pixels of the crop. One is about 1.5 mm. Along an edge, flow is undetermined.
_TOLERANCES = {
    (159, 145, 386, 374): (2.5, 0.4),  # lids
    (468, 473): (0.4, 0.4),  # irises
    (33, 133, 362, 263): (0.7, 0.7),  # eye corners
    (107, 336): (0.7, 0.7),  # inner brows
    (105, 334): (2.5, 0.7),  # outer brows
    (61, 291): (0.7, 0.7),  # lip corners
    (0, 13, 14, 17, 40, 270, 91, 321): (2.5, 0.7),  # lips
    (98, 327): (0.7, 0.7),  # nostrils
    (4,): (1.05, 1.05),  # tip of the nose
}
_PROBES = np.concatenate(list(_TOLERANCES))
_WEIGHTS = 1 / np.repeat(list(_TOLERANCES.values()), [*map(len, _TOLERANCES)], axis=0).ravel()
_WINDOW_PX = (9, 9)  # a larger one would hide a lid among its neighbours
_STEPS = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.02)
# A window has changed its look beyond this multiple of the usual one's change, plus grey levels.
_CHANGE = (2.0, 2.0)
_MAX_USUAL_CHANGE = 6.0  # grey levels: more than a webcam's noise leaves after the blur
_MAX_TURN = 0.03  # radians, and the same share of the size: the detector's depths hold so far
_MAX_SIN_YAW = 0.42  # beyond 25°, the far probes lie on the outline, which slides over the skin
_PARALLAX = 0.93  # the share of it that flow shows, since shading does not turn with the skin

# (3, 4, 6) the change of an affine map of space for a shift, a growth and a turn about each axis.
_GENERATORS = np.zeros((3, 4, 6))
_GENERATORS[[0, 1], 3, [0, 1]] = _GENERATORS[[0, 1, 2], [0, 1, 2], 2] = 1
_GENERATORS[[1, 2, 0], [2, 0, 1], [3, 4, 5]], _GENERATORS[[2, 0, 1], [1, 2, 0], [3, 4, 5]] = -1, 1
_IDENTITY = np.eye(3, 4)


@dataclass(frozen=True, slots=True, eq=False)
class _Template:
    smooth: Image
    points: Floats  # (478, 3) in the crop's pixels
    probes: Floats  # (K, 2)
    jacobian: Floats  # (2K, 6) of the probes, in tolerances
    gain: Floats  # (6, 2K) its pseudo-inverse

    def fit(self, probes: Floats) -> tuple[Floats, float]:
        """The rigid step (6,) to these places (K, 2), and the worst stray, in tolerances."""
        flow = (probes - self.probes).ravel() * _WEIGHTS
        step = self.gain @ flow
        return step, cv2.norm(flow - self.jacobian @ step, cv2.NORM_INF)


def longest_age_s(calm_s: float) -> float:
    """For how long landmarks may be carried, once the face has been calm for so long.

    An expression's faint end follows its plain start, and only the network sees that.
    """
    return min(_SHORTEST_S + _GROWTH * calm_s, _LONGEST_S)


class Keyframe:
    """The landmarks (478, 3) that the network found in a crop."""

    def __init__(self, points: Floats, crop: Crop) -> None:
        self._points, self._crop = points, crop
        self._guess = points[_PROBES, :2]

    def carry(self, crop: Crop) -> Floats | None:
        """The landmarks in a later frame's crop, or None if only the network can tell."""
        one, other = self._points[RIGHT_EYE_OUTER].tolist(), self._points[LEFT_EYE_OUTER].tolist()
        if abs(one[2] - other[2]) > _MAX_SIN_YAW * math.dist(one, other):
            return None
        template = self._template
        found, tracked, changes = cv2.calcOpticalFlowPyrLK(
            *(template.smooth, _smooth(crop), template.probes),
            cv2.transform(self._guess[None], crop.crop_from_image)[0],
            winSize=_WINDOW_PX,
            maxLevel=1,
            criteria=_STEPS,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
            minEigThreshold=0,
        )
        levels = sorted(changes.ravel().tolist())
        usual = levels[len(levels) // 2]
        if not tracked.all() or usual > _MAX_USUAL_CHANGE:
            return None
        if levels[-1] > _CHANGE[0] * usual + _CHANGE[1]:
            return None
        step, strays = template.fit(np.asarray(found, np.float32))
        if strays > 1 or max(map(abs, step[2:].tolist())) > _MAX_TURN:
            return None
        moved = _IDENTITY + _GENERATORS @ step
        image_from_crop = _in_space(np.asarray(cv2.invertAffineTransform(crop.crop_from_image)))
        affine = image_from_crop[:, :3] @ moved
        affine[:, 3] += image_from_crop[:, 3]
        points: Floats = np.asarray(cv2.transform(template.points[None], affine))[0]
        self._guess = points.take(_PROBES, axis=0)[:, :2]
        return points

    def agrees_with(self, points: Floats) -> bool:
        """Whether the network's later landmarks (478, 3) are these, moved rigidly."""
        probes = points.take(_PROBES, axis=0)[None, :, :2]
        return self._template.fit(cv2.transform(probes, self._crop.crop_from_image)[0])[1] <= 1

    @cached_property
    def _template(self) -> _Template:
        points = np.asarray(
            cv2.transform(self._points[None], _in_space(self._crop.crop_from_image))
        )[0]
        probes = points.take(_PROBES, axis=0)
        probes[:, 2] += (1 - _PARALLAX) * (probes[:, 2].mean() - probes[:, 2])
        rows = probes @ _GENERATORS[:2, :3] + _GENERATORS[:2, 3:]  # (2, K, 6)
        jacobian = rows.swapaxes(0, 1).reshape(-1, 6) * _WEIGHTS[:, None]
        gain = np.asarray(cv2.invert(jacobian.T @ jacobian)[1]) @ jacobian.T
        return _Template(_smooth(self._crop), points, probes[:, :2].copy(), jacobian, gain)


def _smooth(crop: Crop) -> Image:
    """Without most of the noise, and of the difference that resampling makes."""
    return np.asarray(cv2.GaussianBlur(crop.grey, (3, 3), 0), np.uint8)


def _in_space(similarity: Floats) -> Floats:
    """A map of the picture (2, 3) as one (3, 4) that also scales depth."""
    (a, b, x), (c, d, y) = similarity.tolist()
    return np.array([[a, b, 0, x], [c, d, 0, y], [0, 0, (a * a + b * b) ** 0.5, 0]])
