"""Renders a changed face back into its photo."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import cv2
import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.core.landmarks import LANDMARK_COUNT
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.normalisation import Aligner, upright
from facewire.offline.animate.landmarks import CHIN, EYES, IRISES, MOUTH, OUTLINE
from facewire.offline.animate.photo.action_units import limit_brows
from facewire.offline.animate.photo.eyeball import Eyeball
from facewire.offline.animate.photo.eyelid import Eyelid
from facewire.offline.animate.photo.folds import Folds
from facewire.offline.animate.photo.light import measure_light
from facewire.offline.animate.photo.lips import (
    add_lip_detail,
    close_opening,
    find_lips,
    gap_of,
    preserve_lip_volume,
    resolve_crossing,
    round_opening,
)
from facewire.offline.animate.photo.mouth import Mouth
from facewire.offline.animate.photo.plane import Plane, between
from facewire.offline.animate.photo.skin import CANVAS, Skin
from facewire.offline.animate.photo.teeth import Jaws
from facewire.offline.animate.photo.warp import (
    PiecewiseAffineWarp,
    PlaneShape,
    SkinMesh,
    border_around,
)

_STRIP_PIXELS = 1 << 18  # a large face is warped in strips, to bound memory
_DRAWN_PX_PER_MM = 4.5  # a small face's teeth are drawn finer than its pixels
_GAZE_MM = (4.5, 3.0)  # how far the iris moves for a whole eyeLook, sideways and up
_BITE_BELOW_MM = 3.2  # the upper teeth end this far below the line of shut lips
_USUAL_MOUTH_MM = 50.0  # the width that the drawn teeth are sized for
_TEETH_PER_CHIN = (0.8, 1.35)  # the jaw turns, so its teeth drop further than its chin
_SIDES = ("Right", "Left")

Painter = Callable[[Floats, Floats, Floats], Floats]  # from x, y and the colours so far


@dataclass(frozen=True, slots=True, eq=False)
class Deformation:
    """How the 478 landmarks move from where the photo has them, in metres in the head frame."""

    moves: Floats  # (478, 3) by expression, apart from blinks
    actions: Floats = field(default_factory=lambda: np.zeros(len(ACTIONS)))  # lids, gaze, tongue
    # By a change of proportions.
    reshaping: Floats = field(default_factory=lambda: np.zeros((LANDMARK_COUNT, 3)))


class Portrait:
    """image: (H, W, 3) float32, from 0 to 1. points: (478, 3), the detector's, in its pixels.

    to_rest: (478, 3), the moves that would relax the face. They place the teeth.
    """

    def __init__(self, image: Floats, points: Floats, layout: Layout, to_rest: Floats) -> None:
        self.image = image
        self.plane, self._projection = plane_of(points, layout)
        plane = self.plane
        self._detected = PlaneShape.through(plane.to_mm(points[:, :2]))
        lips = find_lips(image, plane, self._detected.edges[0])
        self.before = PlaneShape(self._detected.points, [lips, *self._detected.edges[1:]])
        self.mesh = SkinMesh(layout.template[:, :2] * (1000, -1000))
        self.light = measure_light(image, plane, self.before)
        self._folds = Folds(Skin(image, plane, self.before.points), self.light, 1000 * to_rest)
        self._mouth = Mouth(image, plane, lips, self.light)
        self._mobility = _mobility(layout.template)
        self._to_rest = to_rest

    def render(self, change: Deformation) -> Floats:
        """(H, W, 3). Pixels away from the face keep their values exactly."""
        after = self.shape(change)
        picture = self._warped(after, self._folds.gain(1000 * change.moves))
        lips = after.edges[0]
        self.paint(picture, lips, 4, partial(self._mouth.draw, edges=lips, jaws=self.jaws(change)))
        for side in range(2):
            self._paint_eye(picture, after, side, change)
        return picture.clip(0, 1, out=picture)

    def shape(self, change: Deformation) -> PlaneShape:
        own = self.before.points + self._in_plane(change.reshaping)
        points = own + limit_brows(own, self._in_plane(change.moves))
        for eye, side in zip(EYES, _SIDES, strict=True):
            blink = min(float(change.actions[ACTION_INDEX["eyeBlink" + side]]), 1)
            points = close_opening(resolve_crossing(points, eye), eye, blink, 0.88)
        points, parted = resolve_crossing(points, MOUTH), gap_of(self.before.edges[0]) > 0
        points = round_opening(own, points)
        plain = PlaneShape.through(preserve_lip_volume(own, points, parted=parted))
        lips = add_lip_detail(plain.edges[0], self._detected.edges[0], self.before.edges[0])
        return PlaneShape(plain.points, [lips, *plain.edges[1:]])

    def jaws(self, change: Deformation) -> Jaws:
        lips = (
            self.shape(Deformation(self._to_rest, reshaping=change.reshaping)).edges[0].mean(axis=0)
        )
        middle = lips[len(lips) // 3 : -len(lips) // 3].mean(axis=0)
        backward = -self._projection[2] / 1000
        chin = (change.moves - self._to_rest)[CHIN, :2] @ self._projection[:2]
        facing = float(self._projection[0, 0]) / 1000
        size = float(lips[-1, 0] - lips[0, 0]) / facing / _USUAL_MOUTH_MM
        return Jaws(
            bite=middle + 4 * backward + (0, _BITE_BELOW_MM),
            drop=np.maximum(chin, (-np.inf, 0)) * _TEETH_PER_CHIN,
            backward=backward,
            width=facing * float(np.clip(size, 0.8, 1.25)) ** 0.5,
            tongue=float(change.actions[ACTION_INDEX["tongueOut"]]),
            phase=float(np.ptp(self.before.points[:, 1])),
        )

    @cached_property
    def eyeballs(self) -> list[Eyeball]:
        return [
            Eyeball(self.image, self.plane, edges, self.before.points[list(iris)], self.light)
            for edges, iris in zip(self.before.edges[1:], IRISES, strict=True)
        ]

    def paint(self, picture: Floats, around: Floats, margin_mm: float, painter: Painter) -> None:
        """Lets `painter` change the picture around some places (..., 2)."""
        box = self.plane.box(around.reshape(-1, 2), margin_mm, picture.shape)
        if not (patch := picture[box]).size:
            return
        samples = min(math.ceil(_DRAWN_PX_PER_MM / self.plane.px_per_mm), 4)
        x, y = self.plane.grid(box, samples)
        fine = patch.repeat(samples, axis=0).repeat(samples, axis=1)
        change = (painter(x, y, fine) - fine).astype(np.float32)
        patch += cv2.resize(change, patch.shape[1::-1], interpolation=cv2.INTER_AREA)

    def _in_plane(self, moves: Floats) -> Floats:
        return np.asarray(self._mobility * moves @ self._projection)

    def _warped(self, after: PlaneShape, gain: Floats | None) -> Floats:
        plane, image = self.plane, self.image
        border = border_around(self.before.points, after.points)
        old, new = (plane.to_px(shape.vertices(border)) for shape in (self.before, after))
        flow, picture = (
            PiecewiseAffineWarp(old, new, self.mesh.triangles, image.shape),
            image.copy(),
        )
        rows, columns = plane.box(border, 0, image.shape)
        origin, right, down = CANVAS.to_px(plane.to_mm(np.eye(3, 2, -1))).astype(np.float32)
        step = max(_STRIP_PIXELS // image.shape[1], 1)
        for top in range(rows.start, rows.stop, step):
            strip = slice(top, min(top + step, rows.stop))
            x, y = flow.maps(strip, columns)
            skin = cv2.remap(image, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
            if gain is not None:
                u, v = (o + (r - o) * x + (d - o) * y for o, r, d in np.c_[origin, right, down])
                skin = skin * cv2.remap(gain, u, v, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            picture[strip, columns] = skin
        return picture

    @cached_property
    def _eyelids(self) -> list[Eyelid]:
        return [
            Eyelid(self.image, self.plane, edges, outward, self.light)
            for edges, outward in zip(self.before.edges[1:], (-1, 1), strict=True)
        ]

    def _paint_eye(
        self, picture: Floats, after: PlaneShape, side: int, change: Deformation
    ) -> None:
        edges, was = after.edges[1 + side], self.before.edges[1 + side]
        out, inward, up, down, blink = (
            float(change.actions[ACTION_INDEX[f"eye{name}{_SIDES[side]}"]])
            for name in ("LookOut", "LookIn", "LookUp", "LookDown", "Blink")
        )
        gaze = np.array([(out - inward) * (2 * side - 1), down - up]).clip(-1, 1) * _GAZE_MM
        shift = self._in_plane(change.reshaping)[list(EYES[side].lower[0])].mean(axis=0)
        changed = float(ramp(max(np.abs(edges - was).max(), np.abs(gaze).max()), 0, 0.4))
        if not changed:
            return

        def painter(x: Floats, y: Floats, colours: Floats) -> Floats:
            x, y, lids = x - shift[0], y - shift[1], edges - shift
            cover = between(lids[0] + (0, 0.3), lids[1] - (0, 0.2), x, y, 0.45)
            colours = mix(colours, self.eyeballs[side].draw(x, y, lids, gaze), cover * changed)
            if blink > 0.2:
                colours = self._eyelids[side].draw(x, y, colours, lids, min(blink, 1))
            return colours

        self.paint(picture, np.vstack([edges, was]), 5 if blink > 0.2 else 1.5, painter)


def plane_of(points: Floats, layout: Layout) -> tuple[Plane, Floats]:
    """For landmarks (478, 3) in pixels. The matrix (3, 2) takes the head's metres into it."""
    aligned, _ = Aligner(layout)(points.astype(np.float32))
    linear = np.linalg.lstsq(aligned - aligned.mean(0), points - points.mean(0), rcond=None)[0]
    px_per_mm = float(np.linalg.norm(linear[0])) / 1000
    eyes = [number for eye in EYES for number in eye.upper[0] + eye.lower[0]]
    plane = Plane(points[eyes, :2].mean(axis=0), upright(points), px_per_mm)
    return plane, linear[:, :2] @ plane.axes / px_per_mm


def _mobility(template: Floats) -> Floats:
    """(478, 1) how much of its movement each landmark keeps. The outline stays at the sides."""
    outline = template[list(OUTLINE), :2]
    inward = np.linalg.norm(template[:, None, :2] - outline, axis=2).min(axis=1)
    mouth, chin = template[MOUTH.lower[0][5], 1], template[CHIN, 1]
    jaw = ramp(template[:, 1], mouth + 0.015, (mouth + chin) / 2)
    forehead = ramp(template[:, 1], 0.005, 0.03) * ramp(np.abs(template[:, 0]), 0.07, 0.05)
    return np.maximum(ramp(inward, 0, 0.018), np.maximum(jaw, forehead))[:, None]
