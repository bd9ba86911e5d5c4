"""A face in a 3D scan, ready to be changed. The scan keeps its own vertices and texture."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from facewire._arrays import Floats
from facewire.engine.registration.scans._raster import has_colour
from facewire.engine.registration.scans._similarity import Similarity
from facewire.engine.registration.scans._views import Viewpoint
from facewire.engine.synthesis._binding import Binding, bind_scan
from facewire.engine.synthesis._motion import Motion
from facewire.engine.tracking._reading import Aligner
from facewire.meshes._mesh import Mesh
from facewire.offline.animate._kit import Kit
from facewire.offline.animate._pixels import Photo
from facewire.offline.animate._subject import Subject, morph_targets
from facewire.offline.register._scans import fit_scan

_PICTURE_PX = 640
_NECK = np.array([0.0, -0.09, -0.09])  # what a scan turns about, in the head frame


class ScanFace(Subject):
    def __init__(self, kit: Kit, mesh: Mesh, name: str) -> None:
        self._kit, self._mesh = kit, mesh
        self._fit = fit = fit_scan(mesh, kit.model, name)
        self.identity, self.actions, self.neutral = fit.identity, fit.actions, fit.neutral
        self._points = fit.head_from_scan.apply(mesh.vertices)

    def resting_landmarks(self) -> Floats:
        kit = self._kit
        points = kit.response.layout.template + kit.at_landmarks(self.neutral - kit.head.mean)
        return Aligner(kit.response.layout)((points * (1, -1, -1)).astype(np.float32))[0]

    def meshes(self, motion: Motion, looks: Subject | None) -> Iterator[Mesh]:
        """In the scan's own coordinates."""
        scan_from_head = self._fit.head_from_scan.inverse()
        for offsets in self._offsets(motion, looks):
            moves = scan_from_head.scale * offsets @ scan_from_head.rotation.T
            yield replace(self._mesh, vertices=self._mesh.vertices + moves)

    def pictures(self, motion: Motion, looks: Subject | None, side: int | None) -> Iterator[Photo]:
        view = Viewpoint(side or _PICTURE_PX)
        for frame, offsets in enumerate(self._offsets(motion, looks)):
            turn = np.eye(3) if motion.rotations is None else motion.rotations[frame]
            pose = Similarity(1.0, turn, _NECK - turn @ _NECK)
            mesh = replace(self._mesh, vertices=self._points + offsets)
            if has_colour(mesh):
                yield Photo(view.picture(mesh, pose).image)
            else:
                yield Photo(view.shaded(view.depths(mesh, pose)))

    def morphs(
        self, motion: Motion, looks: Subject | None
    ) -> tuple[Mesh, dict[str, Floats], Floats]:
        names, alone, weights = morph_targets(motion)
        targets = dict(zip(names, self._offsets(alone, looks), strict=True))
        return replace(self._mesh, vertices=self._points - _NECK), targets, weights

    @cached_property
    def _follow(self) -> Binding:
        return bind_scan(self._points, self._fit.vertices, self._kit.head.triangles)

    def _offsets(self, motion: Motion, looks: Subject | None) -> Iterator[Floats]:
        """(N, 3) in the head frame."""
        reshaping = (looks or self).neutral - self.neutral
        for frame, actions in enumerate(motion.actions):
            change = (actions - motion.relaxed[frame] * self.actions).astype(np.float32)
            offsets = np.tensordot(change, self._kit.head.actions, 1)
            offsets = offsets + np.tensordot(motion.weights[frame], motion.targets, 1)
            yield self._follow(offsets + motion.reshaped[frame] * reshaping)
