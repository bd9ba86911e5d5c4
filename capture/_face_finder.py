"""Finds faces anywhere in a frame, and settles the landmarks on them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from facewire._arrays import Floats, Image
from facewire.capture._bundle_mesh import BundleMesh
from facewire.capture._face_detector import FULL_RANGE, SHORT_RANGE, FaceDetector, Network
from facewire.capture._face_mesh import FaceMesh
from facewire.capture._region import Region, region_around
from facewire.wire._messages import Crop

_KEEP_SCORE = 0.5
_START_SCORE = 0.98  # stricter, so that a doubtful face does not flicker in and out
# The landmark network is sure of some lettering, so the detector takes a second, centred look.
# The unusual windows are many and seldom hold a face, hence their higher bar.
_CONFIRM_USUAL, _CONFIRM_UNUSUAL = 0.65, 0.76
_SURE = 0.85
_MIN_SIDE_PX = 24
_MAX_FACES = 6
_MAX_PASSES = 5
# Movements between the region that was given and the one that came back, as shares of its side.
_SETTLED = 0.01
_JUMPED = 0.08

_Window = tuple[Network, Region]


@dataclass(frozen=True, slots=True, eq=False)
class Face:
    points: Floats  # (478, 3) in pixels
    score: float
    region: Region  # around the points
    crop: Crop


class FaceFinder:
    """The networks, and the plan for searching a frame with them."""

    def __init__(self, landmarker: Path | None = None) -> None:
        self._mesh = FaceMesh() if landmarker is None else BundleMesh(landmarker)
        self.detector = self._mesh.detector
        self._detectors = {network: FaceDetector(network) for network in (SHORT_RANGE, FULL_RANGE)}
        self._glances = 0

    def follow(self, image: Image, region: Region) -> Face | None:
        """The face that was in this region a frame ago: one pass, unless it has jumped."""
        face = self._locate(image, region)
        if face is not None and movement(region, face.region) > _JUMPED:
            return self.settle(image, face.region)
        return face

    def settle(self, image: Image, region: Region) -> Face | None:
        """Repeat the landmark network until its region stops moving."""
        face = None
        for _ in range(_MAX_PASSES):
            face = self._locate(image, region)
            if face is None or movement(region, face.region) < _SETTLED:
                break
            region = face.region
        return face

    def search(self, image: Image, *, near: Region | None = None, hard: bool = True) -> list[Face]:
        """Every face that can be found, with a closer look `near` where one was last seen.

        A `hard` search goes on to the unusual windows if the usual ones show nobody for sure.
        """
        usual, unusual = _windows(image)
        if near is not None:
            usual.append((FULL_RANGE, Region(near.x, near.y, 3 * near.side, near.angle)))
        faces = self._faces(image, usual, _CONFIRM_USUAL)
        if hard and not any(self.is_clear(image, face) for face in faces):
            # An upside-down face passes for a poor upright one, so the better of two reads wins.
            faces += self._faces(image, unusual, _CONFIRM_UNUSUAL)
            faces.sort(key=lambda face: -self._second_look(image, face.region))
            return [
                face
                for rank, face in enumerate(faces)
                if not any(same_place(face.region, better.region) for better in faces[:rank])
            ]
        return faces

    def is_face(self, image: Image, face: Face) -> bool:
        """A second opinion: the landmark network clings to whatever has covered a face."""
        return self._second_look(image, face.region) > 0

    def is_clear(self, image: Image, face: Face) -> bool:
        """Whether the face is in plain view, with nothing in front of it."""
        return self._second_look(image, face.region) > _SURE

    def others(self, image: Image, known: Region) -> list[Face]:
        """The faces beside one that is known."""
        return self._faces(image, _windows(image)[0], _CONFIRM_USUAL, known)

    def glance(self, image: Image) -> list[Face]:
        """The faces in one window at most. Successive calls go through all the windows."""
        (short, full), unusual = _windows(image)
        turn, slot = divmod(self._glances, 6)
        self._glances += 1
        if slot == 5:
            return self._faces(image, [unusual[turn % len(unusual)]], _CONFIRM_UNUSUAL)
        # The cheap window, which finds someone at a desk, comes round most often.
        return self._faces(image, [[short], [full], [short], [], [short]][slot], _CONFIRM_USUAL)

    def close(self) -> None:
        self._mesh.close()
        for detector in self._detectors.values():
            detector.close()

    def _locate(self, image: Image, region: Region) -> Face | None:
        points, score, crop = self._mesh.locate(image, region)
        if score < _KEEP_SCORE:
            return None
        around = region_around(points)
        height, width = image.shape[:2]
        inside = 0 <= around.x < width and 0 <= around.y < height
        if not inside or around.side < _MIN_SIDE_PX:
            return None
        return Face(points, score, around, crop)

    def _faces(
        self, image: Image, windows: list[_Window], bar: float, known: Region | None = None
    ) -> list[Face]:
        detections = [
            detection
            for network, window in windows
            for detection in self._detectors[network].detect(image, window)
        ]
        detections.sort(key=lambda detection: -detection[0].side * detection[1])
        faces: list[Face] = []
        taken = [] if known is None else [known]
        for region, _ in detections:
            if len(faces) == _MAX_FACES or any(same_place(region, other) for other in taken):
                continue
            face = self.settle(image, region)
            if face is None or any(same_place(face.region, other) for other in taken):
                continue
            if face.score >= _START_SCORE and self._second_look(image, face.region) >= bar:
                faces.append(face)
                taken.append(face.region)
        return faces

    def _second_look(self, image: Image, region: Region) -> float:
        """The detector's score for a face of this place, size and roll; 0 if it sees none."""
        window = Region(region.x, region.y, 1.4 * region.side, region.angle)
        found = self._detectors[SHORT_RANGE].detect(image, window)
        return max((score for box, score in found if movement(region, box) < 0.2), default=0.0)


def movement(before: Region, after: Region) -> float:
    """Roughly how far the face's points have moved, as a share of the region's side."""
    shift = math.hypot(after.x - before.x, after.y - before.y) / before.side
    turn = abs(math.remainder(after.angle - before.angle, math.tau))
    return max(shift, abs(math.log(after.side / before.side)) / 2, turn / 3)


def same_place(one: Region, other: Region) -> bool:
    return math.hypot(one.x - other.x, one.y - other.y) < 0.25 * max(one.side, other.side)


def _windows(image: Image) -> tuple[list[_Window], list[_Window]]:
    """Where to look: for upright faces of ordinary size, and for all others."""
    height, width = image.shape[:2]
    x, y, side = (width - 1) / 2, (height - 1) / 2, max(width, height)
    whole = Region(x, y, side, 0)
    usual = [(SHORT_RANGE, whole), (FULL_RANGE, whole)]
    unusual = [(SHORT_RANGE, Region(x, y, 1.8 * side, 0))]  # a face that overflows the frame
    unusual += [
        (FULL_RANGE, Region(x, y, side, math.radians(a))) for a in (60, -60, 120, -120, 180)
    ]
    tile = 0.4 * side  # for small faces
    if tile >= FULL_RANGE.side:
        unusual += [
            (FULL_RANGE, Region(tile_x, tile_y, tile, 0))
            for tile_y in _tile_centres(height, tile)
            for tile_x in _tile_centres(width, tile)
        ]
    return usual, unusual


def _tile_centres(length: int, tile: float) -> list[float]:
    """Tiles that overlap by more than the size of a face that the whole view misses."""
    if length <= tile:
        return [length / 2]
    count = math.ceil((length - tile) / (0.85 * tile)) + 1
    return [float(centre) for centre in np.linspace(tile / 2, length - tile / 2, count)]
