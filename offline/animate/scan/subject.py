"""A registered 3D scan, which gives meshes, frames and morph targets."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from facewire.core.actions import ACTION_INDEX, LIDS
from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh
from facewire.engine.tracking.normalisation import Aligner
from facewire.offline.animate.binding import bind_scan
from facewire.offline.animate.landmarks import CHIN, MOUTH, UNDER_NOSE
from facewire.offline.animate.motion import FaceMotion
from facewire.offline.animate.photo.plane import smooth_curve
from facewire.offline.animate.pixels import Photo
from facewire.offline.animate.resources import ModelResources
from facewire.offline.animate.scan.interior import joined, mouth_interior
from facewire.offline.animate.scan.lip_cut import clear_of_line, part_lips
from facewire.offline.animate.subject import Subject, morph_targets
from facewire.offline.register.scans.fitter import fit_scan
from facewire.offline.register.scans.raster import has_colour
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.views import Viewpoint

_PICTURE_PX = 640  # the default side; trades detail against the time to draw
_NECK = np.array([0.0, -0.09, -0.09])  # metres in the head frame: what a scan turns about
_LIFTERS = [i for name, i in ACTION_INDEX.items() if "UpperUp" in name or "LowerDown" in name]
_EDGES = np.array([MOUTH.upper[0], MOUTH.lower[0]])
_SHUT_LID = 0.45  # the blink weight from which a scanned lid counts as shut
# A smaller gap counts as shut lips, which are then kept overlapping by this much.
_PARTED_M, _OVERLAP_M = 0.004, 0.001
_TEETH_PER_CHIN = (0.8, 1.1, 0.7)  # the jaw turns, so its teeth drop further than its chin

_Follow = Callable[[Floats], Floats]  # from the head's offsets (V, 3) to a mesh's (N, 3)


class ScanSubject(Subject):
    def __init__(self, resources: ModelResources, mesh: Mesh, name: str) -> None:
        self._resources, self._mesh = resources, mesh
        self._fit = fit = fit_scan(mesh, resources.model, name)
        self.identity, self.actions, self.neutral = fit.identity, fit.actions, fit.neutral
        self._placed = replace(mesh, vertices=fit.head_from_scan.apply(mesh.vertices))

    def resting_landmarks(self) -> Floats:
        resources = self._resources
        points = resources.response.layout.template + resources.at_landmarks(
            self.neutral - resources.head.mean
        )
        return Aligner(resources.response.layout)((points * (1, -1, -1)).astype(np.float32))[0]

    def meshes(self, motion: FaceMotion, donor: Subject | None) -> Iterator[Mesh]:
        """With the scan's own vertices, coordinates and texture."""
        scan_from_head = self._fit.head_from_scan.inverse()
        follow = self._bind(self._placed.vertices)
        for offsets in map(follow, self._offsets(motion, donor)):
            moves = scan_from_head.scale * offsets @ scan_from_head.rotation.T
            yield replace(self._mesh, vertices=self._mesh.vertices + moves)

    def pictures(
        self, motion: FaceMotion, donor: Subject | None, side: int | None
    ) -> Iterator[Photo]:
        view, (still, follow) = Viewpoint(side or _PICTURE_PX), self._rigged()
        for frame, offsets in enumerate(map(follow, self._offsets(motion, donor))):
            turn = np.eye(3) if motion.rotations is None else motion.rotations[frame]
            pose = Similarity(1.0, turn, _NECK - turn @ _NECK)
            mesh = replace(still, vertices=still.vertices + offsets)
            if has_colour(mesh):
                yield Photo(view.picture(mesh, pose).image)
            else:
                yield Photo(view.shaded(view.depths(mesh, pose)))

    def morphs(
        self, motion: FaceMotion, donor: Subject | None
    ) -> tuple[Mesh, dict[str, Floats], Floats]:
        names, alone, weights = morph_targets(motion)
        mesh, follow = self._rigged()
        targets = dict(zip(names, map(follow, self._offsets(alone, donor)), strict=True))
        return replace(mesh, vertices=mesh.vertices - _NECK), targets, weights

    def _bind(self, points: Floats) -> _Follow:
        return bind_scan(points, self._fit.vertices, self._resources.head.triangles)

    def _rigged(self) -> tuple[Mesh, _Follow]:
        """The scan in the head frame. Shut lips can part, and have teeth behind them."""
        at_landmarks, scan = self._resources.at_landmarks, self._placed
        if not (self._lips_meet and len(scan.triangles)):
            return scan, self._bind(scan.vertices)
        line = smooth_curve(at_landmarks(self._fit.vertices)[_EDGES].mean(axis=0))
        scan = part_lips(scan, line)
        skin = self._bind(clear_of_line(scan.vertices, line))
        inside, of_jaw = mouth_interior(line)

        def follow(offsets: Floats) -> Floats:
            skull, chin = at_landmarks(offsets)[[UNDER_NOSE, CHIN]]
            jaw = np.outer(of_jaw, (chin - skull) * _TEETH_PER_CHIN)
            return np.vstack([skin(offsets), skull + jaw])

        return joined(scan, inside), follow

    @cached_property
    def _lips_meet(self) -> bool:
        return bool(self._lip_gaps(self._fit.vertices - self.neutral).max() < _PARTED_M)

    def _lip_gaps(self, offsets: Floats) -> Floats:
        """(n,) how far offsets (V, 3) of the head part the lips, along them."""
        upper, lower = self._resources.at_landmarks(offsets)[_EDGES, 1]
        return np.asarray(upper - lower)

    def _keep_lips_shut(self, offsets: Floats) -> Floats:
        """Offsets (V, 3) that leave shut lips shut. A fit's small errors would part them."""
        if not self._lips_meet:
            return offsets
        lifters = self._resources.head.actions[_LIFTERS]
        effects = np.column_stack([self._lip_gaps(lifter) for lifter in lifters])
        # An overlap does not show, where the thinnest gap would.
        overlap = min(0.3 * float(np.abs(offsets).max()), _OVERLAP_M)
        weights = np.linalg.lstsq(effects, self._lip_gaps(offsets) + overlap, rcond=0.1)[0]
        return offsets - np.tensordot(weights, lifters, 1)

    def _offsets(self, motion: FaceMotion, donor: Subject | None) -> Iterator[Floats]:
        """(V, 3) for the model's head."""
        shapes = self._resources.head.actions
        # A scan has no eye behind a shut lid, so that lid stays as it is.
        movable = np.ones(len(self.actions), np.float32)
        movable[LIDS] = self.actions[LIDS] < _SHUT_LID
        relaxing = self._keep_lips_shut(np.tensordot(-movable * self.actions, shapes, 1))
        reshaping = self._keep_lips_shut((donor or self).neutral - self.neutral)
        for frame, actions in enumerate(motion.actions.astype(np.float32)):
            offsets = np.tensordot(movable * actions, shapes, 1)
            offsets = offsets + np.tensordot(motion.weights[frame], motion.targets, 1)
            yield offsets + motion.relaxed[frame] * relaxing + motion.reshaped[frame] * reshaping
