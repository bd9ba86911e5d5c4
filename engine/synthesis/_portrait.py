"""Renders a changed face back into its photo."""

import math
from collections.abc import Callable
from functools import cached_property

import cv2
import numpy as np

from facewire._actions import ACTION_INDEX
from facewire._arrays import Floats
from facewire.engine.model._face_model import Layout
from facewire.engine.synthesis import _features as features
from facewire.engine.synthesis._eyeball import Eyeball
from facewire.engine.synthesis._folds import CANVAS, Folds
from facewire.engine.synthesis._light import measure_light
from facewire.engine.synthesis._lips import (
    drawn_together,
    find_lips,
    gap_of,
    keeping_volume,
    uncrossed,
)
from facewire.engine.synthesis._plane import Plane, bell, between, blur, height_at, mix, ramp
from facewire.engine.synthesis._teeth import Jaws, draw_mouth
from facewire.engine.synthesis._warp import Flow, Shape, SkinMesh, border_around
from facewire.engine.tracking._reading import Aligner, upright

_STRIP_PIXELS = 1 << 18  # a large face is warped in strips, to bound memory
_DRAWN_PX_PER_MM = 5  # a small face's teeth are drawn finer than its pixels
_GAZE_MM = (4.5, 3.0)  # how far the iris moves for a whole eyeLook, sideways and up
_SHOWN_AT_REST_MM = 3.4  # the upper teeth end this far below the line of shut lips
_USUAL_MOUTH_MM = 50.0
_SIDES = ("Right", "Left")

Painter = Callable[[Floats, Floats, Floats], Floats]  # from x, y and the colours so far


class Portrait:
    """image: (H, W, 3) float32, from 0 to 1. points: (478, 3), the detector's, in its pixels.

    to_rest: (478, 3) in metres, the moves that would relax the face. They place the teeth.
    """

    def __init__(self, image: Floats, points: Floats, layout: Layout, to_rest: Floats) -> None:
        aligned, _ = Aligner(layout)(points.astype(np.float32))
        linear = np.linalg.lstsq(aligned - aligned.mean(0), points - points.mean(0), rcond=None)[0]
        px_per_mm = float(np.linalg.norm(linear[0])) / 1000
        eyes = [number for eye in features.EYES for number in eye.upper[0] + eye.lower[0]]
        self._image = image
        self._plane = plane = Plane(points[eyes, :2].mean(axis=0), upright(points), px_per_mm)
        self._projection = linear[:, :2] @ plane.axes / px_per_mm  # metres to the plane's mm
        self._detected = Shape.through(plane.to_mm(points[:, :2]))
        lips = find_lips(image, plane, self._detected.edges[0])
        self._before = Shape(self._detected.points, [lips, *self._detected.edges[1:]])
        self._mesh = SkinMesh(layout.template[:, :2] * (1000, -1000))
        self._light = measure_light(image, plane, self._before)
        self._folds = Folds(image, plane, self._before.points)
        self._freedom = _freedom(layout.template)
        self._to_rest = to_rest

    def render(self, moves: Floats, actions: Floats) -> Floats:
        """The picture (H, W, 3) after the landmarks move by (478, 3) metres in the head frame.

        Blinks, gaze and the tongue are read from `actions` (52,), and must not be in `moves`.
        """
        after = self._shape(moves, actions)
        picture = self._warped(after, self._folds.gain(1000 * moves))
        self._paint_mouth(picture, after, moves, float(actions[ACTION_INDEX["tongueOut"]]))
        for side in range(2):
            self._paint_eye(picture, after, side, actions)
        return picture.clip(0, 1, out=picture)

    def _shape(self, moves: Floats, actions: Floats) -> Shape:
        points = self._before.points + self._freedom * moves @ self._projection
        for eye, side in zip(features.EYES, _SIDES, strict=True):
            blink = min(float(actions[ACTION_INDEX["eyeBlink" + side]]), 1)
            points = drawn_together(uncrossed(points, eye), eye, blink, 0.85)
        plain = Shape.through(
            keeping_volume(self._before.points, uncrossed(points, features.MOUTH))
        )
        lips, was = plain.edges[0], self._detected.edges[0]
        # The photo's own lip line stays, until the lips part or meet.
        detail = self._before.edges[0] - was
        opened = gap_of(lips) - gap_of(was)
        if gap_of(self._before.edges[0]) > 0:
            lips = lips + detail * ramp(gap_of(lips), 0, gap_of(was))
        else:
            even = blur(detail.transpose(1, 0, 2).copy(), 0.01).transpose(1, 0, 2)
            even[..., 1] = [np.polyval(np.polyfit(_T, d, 2), _T) for d in (was + detail)[..., 1]]
            even[..., 1] -= was[..., 1]
            lips = lips + detail + 0.7 * ramp(opened, 0, 6) * (even - detail) * _TAPER
        lips[1, :, 1] = np.maximum(lips[1, :, 1], height_at(lips[0], lips[1, :, 0]))
        return Shape(plain.points, [lips, *plain.edges[1:]])

    def _warped(self, after: Shape, gain: Floats | None) -> Floats:
        plane, image = self._plane, self._image
        border = border_around(self._before.points, after.points)
        old, new = (plane.to_px(shape.vertices(border)) for shape in (self._before, after))
        flow, picture = Flow(old, new, self._mesh.triangles, image.shape), image.copy()
        rows, columns = plane.box(border, 0, image.shape)
        canvas_from_px = CANVAS.to_px(plane.to_mm(np.array([(0.0, 0), (1, 0), (0, 1)])))
        origin, by_x, by_y = (canvas_from_px - [(0, 0), *canvas_from_px[[0, 0]]]).astype("f4")
        step = max(_STRIP_PIXELS // image.shape[1], 1)
        for top in range(rows.start, rows.stop if columns.stop > columns.start else 0, step):
            strip = slice(top, min(top + step, rows.stop))
            x, y = flow.maps(strip, columns)
            skin = cv2.remap(image, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
            if gain is not None:
                u, v = (origin[axis] + by_x[axis] * x + by_y[axis] * y for axis in range(2))
                skin *= cv2.remap(gain, u, v, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            picture[strip, columns] = skin
        return picture

    def _paint(self, picture: Floats, edges: Floats, margin_mm: float, painter: Painter) -> None:
        """Lets `painter` change the picture around an opening, as sharply as the photo is."""
        plane = self._plane
        box = plane.box(edges.reshape(-1, 2), margin_mm, picture.shape)
        if not (patch := picture[box]).size:
            return
        samples = min(math.ceil(_DRAWN_PX_PER_MM / plane.px_per_mm), 4)
        x, y = plane.grid(box, samples)
        fine = patch.repeat(samples, axis=0).repeat(samples, axis=1)
        change = (painter(x, y, fine) - fine).astype(np.float32)
        patch += cv2.resize(change, patch.shape[1::-1], interpolation=cv2.INTER_AREA)

    def _paint_mouth(self, picture: Floats, after: Shape, moves: Floats, tongue: float) -> None:
        edges, was, light = after.edges[0], self._before.edges[0], self._light
        gap, old_gap = gap_of(edges), gap_of(was)
        # The person's own teeth serve as long as they need little stretching.
        drawn = float(ramp(gap, 1.25 * old_gap + 0.05, 1.4 * old_gap + 0.6))
        closing = float(ramp(gap, min(old_gap, 4.0), 0)) if old_gap > 0 else 0.0

        def painter(x: Floats, y: Floats, colours: Floats) -> Floats:
            top, bottom = height_at(edges[0], x), height_at(edges[1], x)
            span = (x - edges[0, 0, 0]) / (edges[0, -1, 0] - edges[0, 0, 0])
            cover = between(edges[0], edges[1], x, y, max(1.6 * light.softness_mm, 0.3))
            if drawn < 1 and gap < old_gap:
                old_x = was[0, 0, 0] + span * (was[0, -1, 0] - was[0, 0, 0])
                old_top, old_bottom = height_at(was[0], old_x), height_at(was[1], old_x)
                hidden = (old_bottom - old_top - (bottom - top)).clip(0)
                own = self._plane.sample(self._image, old_x, y - top + old_top + 0.4 * hidden)
                colours = mix(colours, own, cover * ramp(hidden, 0, 1))
            if drawn > 0:
                inside = draw_mouth(x, y, edges, self._jaws(moves, tongue), light)
                colours = mix(colours, self._like_photo(inside, x), cover * drawn)
            # Lips darken as they turn into the mouth, and most where they meet.
            away = np.maximum(top - y, y - bottom).clip(0)
            within = ramp(span, -0.03, 0.04) * ramp(span, 1.03, 0.96)
            line = 0.42 * bell(away, 0.3 + light.softness_mm) + 0.3 * np.exp(-away / 1.5)
            line *= closing * within * ramp(away, 4, 2.5)
            return np.asarray(colours * (1 - line)[..., None] ** np.float32([0.85, 1.05, 1.05]))

        self._paint(picture, edges, 4, painter)

    def _like_photo(self, colours: Floats, x: Floats) -> Floats:
        step_mm = float(np.hypot(x[0, -1] - x[0, 0], 0) / max(x.shape[1] - 1, 1))
        step_mm = max(step_mm, float(abs(x[-1, 0] - x[0, 0]) / max(len(x) - 1, 1)), 1e-3)
        soft = blur(colours.astype(np.float32), self._light.softness_mm / step_mm)
        noise = np.random.default_rng(0).standard_normal(x.shape, np.float32)
        return soft + (2 * self._light.grain * blur(noise, 0.7))[..., None]

    @cached_property
    def _resting(self) -> Shape:
        return self._shape(self._to_rest, np.zeros(len(ACTION_INDEX)))

    def _jaws(self, moves: Floats, tongue: float) -> Jaws:
        lips = self._resting.edges[0].mean(axis=0)
        middle = lips[len(lips) // 3 : -len(lips) // 3].mean(axis=0)
        backward = -self._projection[2] / 1000
        chin = (moves - self._to_rest)[features.CHIN] @ self._projection
        facing = float(self._projection[0, 0]) / 1000
        size = float(lips[-1, 0] - lips[0, 0]) / facing / _USUAL_MOUTH_MM
        return Jaws(
            bite=middle + 4 * backward + (0, _SHOWN_AT_REST_MM),
            drop=np.array([0.8 * chin[0], 1.35 * max(chin[1], 0)]),
            backward=backward,
            width=facing * float(np.clip(size, 0.8, 1.25)) ** 0.5,
            tongue=tongue,
        )

    @cached_property
    def _eyeballs(self) -> list[Eyeball]:
        before = self._before
        return [
            Eyeball(self._image, self._plane, edges, before.points[list(iris)], self._light)
            for edges, iris in zip(before.edges[1:], features.IRISES, strict=True)
        ]

    def _paint_eye(self, picture: Floats, after: Shape, side: int, actions: Floats) -> None:
        edges, was = after.edges[1 + side], self._before.edges[1 + side]
        out, inward, up, down = (
            actions[ACTION_INDEX[f"eyeLook{way}{_SIDES[side]}"]]
            for way in ("Out", "In", "Up", "Down")
        )
        gaze = np.array([(out - inward) * (2 * side - 1), down - up]).clip(-1, 1) * _GAZE_MM
        change = float(ramp(max(np.abs(edges - was).max(), np.abs(gaze).max()), 0, 0.4))
        if not change:
            return

        def painter(x: Floats, y: Floats, colours: Floats) -> Floats:
            cover = between(edges[0] + (0, 0.3), edges[1] - (0, 0.2), x, y, 0.45)
            eye = self._eyeballs[side].draw(x, y, edges, gaze)
            return mix(colours, eye, cover * change)

        self._paint(picture, edges, 2, painter)


_T = np.linspace(-1, 1, 41)
_TAPER = (1 - _T**6)[:, None]


def _freedom(template: Floats) -> Floats:
    """(478, 1) how much of its movement each landmark keeps. Only the jaw's outline may move."""
    outline = template[list(features.OUTLINE), :2]
    inward = np.linalg.norm(template[:, None, :2] - outline, axis=2).min(axis=1)
    mouth, chin = template[features.MOUTH.lower[0][5], 1], template[features.CHIN, 1]
    jaw = ramp(template[:, 1], mouth + 0.015, (mouth + chin) / 2)
    return np.maximum(ramp(inward, 0, 0.018), jaw)[:, None]
