"""A face in a photo, ready to be changed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facewire.core.actions import action_weights, named_like
from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh
from facewire.offline.animate.kit import Kit
from facewire.offline.animate.motion import Motion
from facewire.offline.animate.photo.finding import box_around
from facewire.offline.animate.photo.photo_fit import fit_photo
from facewire.offline.animate.photo.plane import luminance
from facewire.offline.animate.photo.portrait import Change, Portrait
from facewire.offline.animate.photo.relax import moves_to_rest, plain_part
from facewire.offline.animate.photo.relief import Relief
from facewire.offline.animate.pixels import Photo, colour_of, shrunk, to_floats, white_of
from facewire.offline.animate.subject import Subject, morph_targets

# The portrait shuts each person's own lids, and draws the tongue.
_SKIN = ~named_like("eyeBlink", "tongue")
_TEXTURE_PX = 2048


class PhotoFace(Subject):
    """points: (478, 3) in pixels. expressive: the user says that the face is not at rest."""

    def __init__(self, kit: Kit, photo: Photo, points: Floats, *, expressive: bool) -> None:
        self._kit, self._photo, self._points = kit, photo, points
        fit = fit_photo(points, kit.response, kit.movement)
        self.identity, self.actions = fit.identity, fit.actions
        self.neutral = kit.head.neutral(fit.identity)
        held = fit.actions + action_weights({"mouthSmile": fit.faint_smile})
        held = held if expressive else plain_part(fit.actions)
        self._to_rest = moves_to_rest(fit.aligned, held * _SKIN, kit.movement, kit.response.layout)
        self._resting = fit.aligned + self._to_rest

    def resting_landmarks(self) -> Floats:
        return self._resting

    def pictures(self, motion: Motion, looks: Subject | None, side: int | None) -> Iterator[Photo]:
        photo, points = self._at_most(side)
        rows, columns = box = box_around(points, photo.pixels.shape)
        white = white_of(photo.pixels)
        corner = np.array([columns.start, rows.start, 0])
        portrait = self._portrait(to_floats(photo.pixels[box], white), points - corner)
        for change in self._changes(motion, looks):
            pixels, face = photo.pixels.copy(), portrait.render(change)
            face = face if pixels.shape[2] > 2 else luminance(face)[..., None]
            colour_of(pixels)[box] = np.rint(face * white)
            yield replace(photo, pixels=pixels)

    def morphs(
        self, motion: Motion, looks: Subject | None
    ) -> tuple[Mesh, dict[str, Floats], Floats]:
        photo, points = self._at_most(_TEXTURE_PX)
        portrait = self._portrait(to_floats(photo.pixels, white_of(photo.pixels)), points)
        relief = Relief(portrait, points[:, 2])
        names, alone, weights = morph_targets(motion)
        # Each target is measured on the relaxed face, whose lips are where the actions expect.
        start = self._to_rest * float(motion.relaxed.min())
        base = relief.offsets(Change(start))
        targets = {}
        for name, change in zip(names, self._changes(alone, looks), strict=True):
            own = name == "neutral"
            moved = relief.offsets(change if own else replace(change, moves=change.moves + start))
            targets[name] = moved if own else moved - base
        return relief.mesh, targets, weights

    def _at_most(self, side: int | None) -> tuple[Photo, Floats]:
        pixels = self._photo.pixels if side is None else shrunk(self._photo.pixels, side)
        scale, middle = pixels.shape[1] / self._photo.pixels.shape[1], np.array([0.5, 0.5, 0])
        return replace(self._photo, pixels=pixels), (self._points + middle) * scale - middle

    def _portrait(self, image: Floats, points: Floats) -> Portrait:
        return Portrait(image, points, self._kit.response.layout, self._to_rest)

    def _changes(self, motion: Motion, looks: Subject | None) -> Iterator[Change]:
        kit = self._kit
        targets = kit.at_landmarks(motion.targets)
        reshaping = (looks or self).resting_landmarks() - self._resting
        for frame, actions in enumerate(motion.actions):
            moves = np.tensordot(actions * _SKIN, kit.movement, 1)
            moves += np.tensordot(motion.weights[frame], targets, 1)
            moves += motion.relaxed[frame] * self._to_rest
            yield Change(moves, actions, motion.reshaped[frame] * reshaping)
