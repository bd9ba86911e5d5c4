"""Finds the face on a scan, by showing pictures of it to the landmark detector."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from facewire.capture.detectors.networks import open_networks
from facewire.capture.detectors.region import Region, region_around
from facewire.core.arrays import Floats, Image
from facewire.core.mesh import Mesh
from facewire.core.normals import area_vectors, unit
from facewire.engine.model.face_model import FaceModel
from facewire.offline.register.scans.fit import ScanLandmarks
from facewire.offline.register.scans.raster import clay, has_colour, splat
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import point_spacing
from facewire.offline.register.scans.views import Viewpoint

# Tried in turn, since the face detector tolerates about 30 degrees.
_ROLLS = np.radians([0, 180, 60, -60, 120, -120]).tolist()
# The side of the pictures, and the middles and side of the windows on them, as shares of that.
# The second round is for a small head on a body.
_ROUNDS = ((160, (0.5,), 1.1), (384, (0.22, 0.5, 0.78), 0.45))
_LIKELY, _FOUND = 0.6, 0.5  # the least scores of the face detector and of the landmark network
_MAX_PASSES = 4  # of drawing and detecting, each from nearer the front
# Times the usual landmark noise: clay shows lids and lips less well.
_NOISE_COLOURED, _NOISE_SHADED = 1.2, 2.5
_FACING_RAD, _FRAMED_M = 0.2, 0.015  # a smaller correction means that the view was already frontal
_IN_PLACE_M = 0.012  # a texture's face must be this near the geometry's, on average

_MIN_POINTS = 100  # fewer cannot show a face
_OUTLIERS_PERCENT = 0.5  # at each end, which do not count towards the scan's size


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

    def detect(self, mesh: Mesh, guess: Similarity) -> tuple[Similarity, ScanLandmarks] | None:
        """A better head_from_scan and the landmarks, from the front, if a face is about there."""
        view = self._view
        for _ in range(_MAX_PASSES):
            depths, points = view.depths(mesh, guess), None
            if has_colour(mesh):
                points = self._landmarks(view.picture(mesh, guess).image, self._region)
            noise_factor = _NOISE_SHADED if points is None else _NOISE_COLOURED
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
                directions = unit(seen - view.camera_from_head.inverse().translation)
                directions = directions @ scan_from_head.rotation.T
                return guess, ScanLandmarks(
                    np.arange(len(seen)), scan_from_head.apply(seen), directions, noise_factor
                )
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


def search_views(mesh: Mesh, side: int) -> Iterator[tuple[Similarity, Floats]]:
    """Each view's pixels_from_scan, which is orthographic, and its depths (side, side) in pixels.

    The likeliest come first.
    """
    points = _samples(mesh, side * side)
    if len(points) < _MIN_POINTS:
        return
    middle = np.median(points, axis=0)
    points = points - middle
    radii = np.linalg.norm(points, axis=1)
    points = points[radii <= 2 * np.percentile(radii, 90)]
    spacing = point_spacing(points)
    for forward in _directions(points):
        down = unit(np.cross(forward, [1, 0, 0] if abs(forward[0]) < 0.9 else [0, 0, 1]))
        rotation = np.stack([np.cross(down, forward), down, forward])
        seen = points @ rotation.T
        low, high = np.percentile(seen[::8], [_OUTLIERS_PERCENT, 100 - _OUTLIERS_PERCENT], axis=0)
        if (extent := float((high - low)[:2].max())) <= 1e-12:
            continue
        scale = 0.9 * side / extent
        shift = side / 2 - scale * (low + high) / 2
        places, gap = scale * seen + shift, scale * spacing
        depths = splat(places, places[:, 2:], side, gap, 4 + 3 * gap)[..., 0]
        yield Similarity(scale, rotation, shift - scale * rotation @ middle), depths


def _samples(mesh: Mesh, count: int) -> Floats:
    """At most `count` points, spread evenly over the surface."""
    rng = np.random.default_rng(0)
    if not len(mesh.triangles):
        chosen: Floats = mesh.vertices[rng.permutation(len(mesh.vertices))[:count]]
        return chosen
    covered = np.cumsum(np.linalg.norm(area_vectors(mesh.vertices, mesh.triangles), axis=1))
    which = np.searchsorted(covered, (np.arange(count) + 0.5) / count * covered[-1])
    weights = rng.dirichlet(np.ones(3), count)
    points: Floats = np.einsum("nk,nkd->nd", weights, mesh.vertices[mesh.triangles[which]])
    return rng.permutation(points)


def _directions(points: Floats) -> Floats:
    """(26, 3): along the principal axes, the thinnest first, and then between them."""
    axes = np.linalg.eigh(np.cov(points.T))[1].T
    steps = [step for step in itertools.product((1, -1, 0), repeat=3) if any(step)]
    steps.sort(key=lambda step: (np.count_nonzero(step), not step[0], not step[1]))
    directions = unit(np.array(steps) @ axes)
    # A mask bulges towards its front, where the middle of it stands out from the rim.
    across = np.linalg.norm(points @ axes[1:].T, axis=1)
    along = points @ directions[0]
    if along[across <= np.median(across)].mean() > along.mean():
        directions = -directions
    return directions
