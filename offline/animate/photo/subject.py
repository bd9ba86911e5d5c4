"""A fitted face in a photo, which renders frames and morph targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh
from facewire.offline.animate.motion import FaceMotion
from facewire.offline.animate.photo.action_units import sculpted_offsets
from facewire.offline.animate.photo.detection import box_around
from facewire.offline.animate.photo.fit import fit_photo
from facewire.offline.animate.photo.held import held_actions, significant_actions
from facewire.offline.animate.photo.plane import luminance
from facewire.offline.animate.photo.portrait import Deformation, Portrait, plane_of
from facewire.offline.animate.photo.relax import ON_SKIN, moves_to_rest
from facewire.offline.animate.photo.relief import ReliefMesh
from facewire.offline.animate.photo.skin import Skin
from facewire.offline.animate.pixels import Photo, colour_of, shrunk, to_floats, white_of
from facewire.offline.animate.resources import ModelResources
from facewire.offline.animate.subject import Subject, morph_targets

_BROW_LAG = 0.4  # the share of a brow's movement that the detector misses
_TEXTURE_PX = 2048  # the photo's longest side in a GLB; trades detail against size


class PhotoSubject(Subject):
    """points: (478, 3) in pixels. expressive: the user says that the face is not at rest."""

    def __init__(
        self, resources: ModelResources, photo: Photo, points: Floats, *, expressive: bool
    ) -> None:
        self._resources, self._photo, self._points = resources, photo, points
        fit = fit_photo(points, resources.response, resources.action_offsets)
        self.identity, self.actions = fit.identity, fit.actions
        self.neutral = resources.head.neutral(fit.identity)
        held = held_actions(fit, self._skin()) if expressive else significant_actions(fit.actions)
        layout, offsets = resources.response.layout, resources.action_offsets
        anyones = sculpted_offsets(offsets, layout.template, None)
        self._to_rest = moves_to_rest(fit.aligned, held, anyones, layout)
        self._resting = fit.aligned + self._to_rest
        # The detector places high brows too low, so relaxed ones are higher than they seem.
        lag = np.where(layout.template[:, 1:2] > 0.01, _BROW_LAG, 0) * self._to_rest
        self._offsets = sculpted_offsets(offsets, layout.template, self._resting - lag)

    def resting_landmarks(self) -> Floats:
        return self._resting

    def pictures(
        self, motion: FaceMotion, donor: Subject | None, side: int | None
    ) -> Iterator[Photo]:
        photo, points = self._downscaled(side)
        rows, columns = box = box_around(points, photo.pixels.shape)
        white = white_of(photo.pixels)
        corner = np.array([columns.start, rows.start, 0])
        portrait = self._portrait(to_floats(photo.pixels[box], white), points - corner)
        for change in self._deformations(motion, donor):
            pixels, face = photo.pixels.copy(), portrait.render(change)
            face = face if pixels.shape[2] > 2 else luminance(face)[..., None]
            colour_of(pixels)[box] = np.rint(face * white)
            yield replace(photo, pixels=pixels)

    def morphs(
        self, motion: FaceMotion, donor: Subject | None
    ) -> tuple[Mesh, dict[str, Floats], Floats]:
        photo, points = self._downscaled(_TEXTURE_PX)
        portrait = self._portrait(to_floats(photo.pixels, white_of(photo.pixels)), points)
        relief = ReliefMesh(portrait, points[:, 2])
        names, alone, weights = morph_targets(motion)
        # Each target is measured on the relaxed face, whose lips are where the actions expect.
        start = self._to_rest * float(motion.relaxed.min())
        base = relief.offsets(Deformation(start))
        targets = {}
        for name, change in zip(names, self._deformations(alone, donor), strict=True):
            own = name == "neutral"
            moved = relief.offsets(change if own else replace(change, moves=change.moves + start))
            targets[name] = moved if own else moved - base
        return relief.mesh, targets, weights

    def _downscaled(self, side: int | None) -> tuple[Photo, Floats]:
        pixels = self._photo.pixels if side is None else shrunk(self._photo.pixels, side)
        scale, middle = pixels.shape[1] / self._photo.pixels.shape[1], np.array([0.5, 0.5, 0])
        return replace(self._photo, pixels=pixels), (self._points + middle) * scale - middle

    def _skin(self) -> Skin:
        pixels = self._photo.pixels
        rows, columns = box = box_around(self._points, pixels.shape)
        points = self._points - (columns.start, rows.start, 0)
        plane, _ = plane_of(points, self._resources.response.layout)
        return Skin(to_floats(pixels[box], white_of(pixels)), plane, plane.to_mm(points[:, :2]))

    def _portrait(self, image: Floats, points: Floats) -> Portrait:
        return Portrait(image, points, self._resources.response.layout, self._to_rest)

    def _deformations(self, motion: FaceMotion, donor: Subject | None) -> Iterator[Deformation]:
        resources = self._resources
        targets = resources.at_landmarks(motion.targets)
        reshaping = (donor or self).resting_landmarks() - self._resting
        for frame, actions in enumerate(motion.actions):
            moves = np.tensordot(actions * ON_SKIN, self._offsets, 1)
            moves += np.tensordot(motion.weights[frame], targets, 1)
            moves += motion.relaxed[frame] * self._to_rest
            yield Deformation(moves, actions, motion.reshaped[frame] * reshaping)
