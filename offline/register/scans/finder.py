"""Finds the face on a scan, by showing pictures of it to the landmark detector."""

import math
from collections.abc import Iterator

import numpy as np

from facewire.capture.detectors.networks import open_networks
from facewire.capture.detectors.region import Region, region_around
from facewire.core.arrays import Floats, Image
from facewire.core.mesh import Mesh
from facewire.core.normals import unit
from facewire.engine.model.face_model import FaceModel
from facewire.offline.register.scans.fit import Marks
from facewire.offline.register.scans.raster import clay, has_colour
from facewire.offline.register.scans.search import search_views
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.views import Viewpoint

_ROLLS = np.radians([0, 180, 60, -60, 120, -120]).tolist()
# The side of the pictures, and the middles and side of the windows on them, as shares of that.
# The second round is for a small head on a body.
_ROUNDS = ((160, (0.5,), 1.1), (384, (0.22, 0.5, 0.78), 0.45))
_LIKELY, _FOUND = 0.6, 0.5  # the scores of the two networks
_MAX_PASSES = 4
_DOUBT_COLOURED, _DOUBT_SHADED = 1.2, 2.5
_FACING_RAD, _FRAMED_M = 0.2, 0.015
_IN_PLACE_M = 0.012


class ScanFinder:
    def __init__(self, model: FaceModel) -> None:
        self._networks = open_networks()
        self.response = model.responses.get(self._networks.mesh.detector) or next(
            iter(model.responses.values())
        )
        self._layout = self.response.layout.template.astype(float)
        self._view = Viewpoint(256)
        self._region = region_around(self._view.places(self._layout))

    def guesses(self, mesh: Mesh) -> Iterator[Similarity]:
        """Rough values of head_from_scan, for whatever looks like a face from some side."""
        for side, middles, share in _ROUNDS:
            windows = [
                Region(x * side, y * side, share * side, roll)
                for x in middles
                for y in middles
                for roll in _ROLLS
            ]
            for pixels_from_scan, depths in search_views(mesh, side):
                image = clay(depths)
                boxes = [b for w in windows for b in self._networks.short_range.detect(image, w)]
                for region, score in sorted(boxes, key=lambda box: -box[1])[:2]:
                    points = self._landmarks(image, region) if score > _LIKELY else None
                    if points is not None and (lifted := _lifted(points, depths)) is not None:
                        yield Similarity.between(lifted, self._layout) @ pixels_from_scan

    def look(self, mesh: Mesh, guess: Similarity) -> tuple[Similarity, Marks] | None:
        """A better head_from_scan and the landmarks, from the front, if a face is about there."""
        view = self._view
        for _ in range(_MAX_PASSES):
            depths, points = view.depths(mesh, guess), None
            if has_colour(mesh):
                points = self._landmarks(view.picture(mesh, guess).image, self._region)
            doubt = _DOUBT_SHADED if points is None else _DOUBT_COLOURED
            if points is None:
                points = self._landmarks(view.shaded(depths), self._region)
            if points is None or (lifted := _lifted(points, depths / view.pixel_m)) is None:
                return None
            seen = view.points(lifted * [1, 1, view.pixel_m])
            correction, scan_from_head = Similarity.between(seen, self._layout), guess.inverse()
            guess = correction @ guess
            turn = math.acos(min((float(np.trace(correction.rotation)) - 1) / 2, 1))
            moved = np.linalg.norm(correction.apply(seen) - seen, axis=1).mean()
            if turn < _FACING_RAD and moved < _FRAMED_M:
                seen = seen[self.response.points.chosen]
                sights = unit(seen - view.camera_from_head.inverse().translation)
                sights = sights @ scan_from_head.rotation.T
                return guess, Marks(np.arange(len(seen)), scan_from_head.apply(seen), sights, doubt)
        return None

    def shows_face(self, mesh: Mesh, head_from_scan: Similarity) -> bool:
        """Whether the scan's colours show a face in the place that `head_from_scan` gives it."""
        points = self._landmarks(self._view.picture(mesh, head_from_scan).image, self._region)
        if points is None:
            return False
        apart = np.linalg.norm((points - self._view.places(self._layout))[:, :2], axis=1)
        return bool(apart.mean() * self._view.pixel_m < _IN_PLACE_M)

    def _landmarks(self, image: Image, region: Region) -> Floats | None:
        for _ in range(2):
            points, score, _ = self._networks.mesh.locate(image, region)
            region = region_around(points)
        return points.astype(float) if score > _FOUND else None


def _lifted(points: Floats, depths: Floats) -> Floats | None:
    """Landmarks (478, 3) moved in depth on to the scan, or None if few of them are on it."""
    column, row = np.rint(points[:, :2]).astype(int).clip(0, len(depths) - 1).T
    behind = depths[row, column] - points[:, 2]
    behind = behind[np.isfinite(behind)]
    if len(behind) < len(points) / 3:
        return None
    lifted: Floats = points + np.array([0, 0, np.median(behind)])
    return lifted
