"""Detects faces anywhere in a frame, and refines the landmarks on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from facewire.capture.detectors.landmark_network import Cutout
from facewire.capture.detectors.networks import open_networks
from facewire.capture.detectors.region import Region, region_around
from facewire.capture.following.appearance import changed_abruptly, thumbnail
from facewire.capture.following.flow import Keyframe, longest_age_s
from facewire.capture.following.search_plan import (
    SearchPlan,
    SearchWindow,
    local_window,
    plan_search,
)
from facewire.core.arrays import Floats, Image
from facewire.wire.limits import MAX_PEOPLE
from facewire.wire.messages import Crop, View

_KEEP_SCORE = 0.5  # of the landmark network: even odds that it is still a face
_START_SCORE = 0.98  # stricter, so that a marginal face does not flicker in and out
# The landmark network is sure of some lettering, so the detector confirms it, centred.
# The unusual windows are many and seldom hold a face, hence their higher threshold.
_CONFIRM_USUAL, _CONFIRM_UNUSUAL = 0.65, 0.76
_CLEAR_SCORE = 0.85  # of the detector; a covered or rolled face scores less
_MIN_SIDE_PX = 24  # a smaller region has too few pixels for landmarks
_MAX_FACES = MAX_PEOPLE + 2  # bounds the time of a search in a crowd
_MAX_PASSES = 5  # bounds the time for a region that never converges
# The engine learns the neutral face from a person's first frames, where the network's noise should
# average out and not be carried on.
_NEW_S = 1.5
_NEIGHBOURHOOD = 3.5  # in sides of a face's region
# Movements between the region that was given and the one that came back, as shares of its side.
_CONVERGED = 0.01  # another pass would change nothing that shows
_JUMPED = 0.08  # the crop was too far off for one pass to be accurate


@dataclass(frozen=True, eq=False)
class DetectedFace:
    points: Floats  # (478, 3) in pixels
    score: float
    region: Region  # around the points
    crop: Crop
    keyframe: Keyframe  # from which they come
    age_s: float = 0.0  # of that
    calm_s: float = -_NEW_S  # since flow last showed a change of expression

    @property
    def centre(self) -> tuple[float, float]:
        return self.region.x, self.region.y

    def changed_abruptly_since(self, before: "DetectedFace") -> bool:
        """By more than one frame's movement explains."""
        if self.keyframe is before.keyframe:
            return False
        return changed_abruptly(before._thumbnail, self._thumbnail)

    @cached_property
    def _thumbnail(self) -> Floats:
        return thumbnail(self.crop, self.region)


class FaceFinder:
    """The networks, and the plan for searching a frame with them.

    Unless it `carries` landmarks on by flow, the network places them in every frame.
    """

    def __init__(self, landmarker: Path | None = None, *, carries: bool = True) -> None:
        self._carries = carries
        self._networks = open_networks(landmarker)
        self.detector = self._networks.mesh.detector
        self._batches_searched = 0

    def follow(self, image: Image, last: DetectedFace, elapsed_s: float) -> DetectedFace | None:
        """The face of a frame ago: by flow, or else by one pass, unless it has jumped."""
        region, known = last.region, self._carries and last.calm_s >= 0
        cutout = self._networks.mesh.cut(image, region, quick=known)
        age_s, calm_s = last.age_s + elapsed_s, last.calm_s + elapsed_s
        if known and elapsed_s > 0 and age_s <= longest_age_s(last.calm_s):
            points = last.keyframe.carry(cutout.crop)
            if points is not None and _is_in(image, around := region_around(points)):
                return DetectedFace(
                    points, last.score, around, cutout.crop, last.keyframe, age_s, calm_s
                )
            calm_s = 0.0
        face = self._locate(image, cutout)
        if face is not None and movement(region, face.region) > _JUMPED:
            face = self.settle(image, face.region)
        if face is not None and known and calm_s > 0 and not last.keyframe.agrees_with(face.points):
            calm_s = 0.0
        return face and replace(face, calm_s=calm_s)

    def settle(self, image: Image, region: Region) -> DetectedFace | None:
        """Repeat the landmark network until its region stops moving."""
        face = None
        for _ in range(_MAX_PASSES):
            face = self._locate(image, self._networks.mesh.cut(image, region))
            if face is None or movement(region, face.region) < _CONVERGED:
                break
            region = face.region
        return face

    def search(
        self, image: Image, *, near: Region | None = None, hard: bool = True
    ) -> list[DetectedFace]:
        """Every face that can be found, with an extra window `near` where one was last seen.

        A `hard` search goes on to the unusual windows if the usual ones show nobody for sure.
        """
        plan = self._plan(image)
        usual = plan.usual if near is None else [*plan.usual, local_window(self._networks, near)]
        faces = self._faces(image, usual, _CONFIRM_USUAL)
        if hard and not any(self.is_clear(image, face) for face in faces):
            # An upside-down face passes for a poor upright one, so the better of two reads wins.
            unusual = [window for batch in plan.unusual for window in batch]
            faces += self._faces(image, unusual, _CONFIRM_UNUSUAL)
            faces.sort(key=lambda face: -self._detector_score(image, face.region))
            return [
                face
                for rank, face in enumerate(faces)
                if not any(same_place(face.region, better.region) for better in faces[:rank])
            ]
        return faces

    def is_face(self, image: Image, face: DetectedFace) -> bool:
        """Asks the detector, since the landmark network clings to whatever has covered a face."""
        return self._detector_score(image, face.region) > 0

    def is_clear(self, image: Image, face: DetectedFace) -> bool:
        """Whether the face is in plain view, with nothing in front of it."""
        return self._detector_score(image, face.region) > _CLEAR_SCORE

    def others(
        self, image: Image, *known: Region, near: Sequence[Region] = ()
    ) -> list[DetectedFace]:
        """The faces beside those that are known, with an extra window `near` each lost one."""
        windows = self._plan(image).usual + [local_window(self._networks, each) for each in near]
        return self._faces(image, windows, _CONFIRM_USUAL, known)

    def has_neighbour(self, image: Image, known: Region) -> bool:
        """Whether another face may be close to this one, at a fifth of the cost of `others`."""
        window = Region(known.x, known.y, _NEIGHBOURHOOD * known.side, known.angle)
        found = self._networks.short_range.detect(image, window)
        return any(not same_place(region, known) for region, _ in found)

    def search_next_batch(self, image: Image) -> list[DetectedFace]:
        """The faces in one batch of windows. Successive calls go through all the windows."""
        plan = self._plan(image)
        turn, slot = divmod(self._batches_searched, 6)
        self._batches_searched += 1
        if slot == 5:
            return self._faces(image, plan.unusual[turn % len(plan.unusual)], _CONFIRM_UNUSUAL)
        # The cheap window, which finds someone at a desk, comes round most often.
        return self._faces(image, plan.room[slot // 2] if slot % 2 else plan.desk, _CONFIRM_USUAL)

    def view(self, image: Image, time: float, face: DetectedFace | None, person: int) -> View:
        return View(
            width=image.shape[1],
            height=image.shape[0],
            time=time,
            points=None if face is None else face.points,
            crop=None if face is None else face.crop,
            confidence=0.0 if face is None else face.score,
            person=person,
            detector=self.detector,
        )

    def close(self) -> None:
        self._networks.close()

    def _plan(self, image: Image) -> SearchPlan:
        return plan_search(self._networks, image.shape[1], image.shape[0])

    def _locate(self, image: Image, cutout: Cutout) -> DetectedFace | None:
        points, score = self._networks.mesh.landmarks_in(cutout)
        if score < _KEEP_SCORE or not _is_in(image, around := region_around(points)):
            return None
        return DetectedFace(points, score, around, cutout.crop, Keyframe(points, cutout.crop))

    def _faces(
        self,
        image: Image,
        windows: list[SearchWindow],
        threshold: float,
        known: Sequence[Region] = (),
    ) -> list[DetectedFace]:
        detections = [
            detection for network, window in windows for detection in network.detect(image, window)
        ]
        detections.sort(key=lambda detection: -detection[0].side * detection[1])
        faces: list[DetectedFace] = []
        taken = list(known)
        for region, _ in detections:
            if len(faces) == _MAX_FACES or any(same_place(region, other) for other in taken):
                continue
            face = self.settle(image, region)
            if face is None or any(same_place(face.region, other) for other in taken):
                continue
            if face.score >= _START_SCORE and self._detector_score(image, face.region) >= threshold:
                faces.append(face)
                taken.append(face.region)
        return faces

    def _detector_score(self, image: Image, region: Region) -> float:
        """The detector's score for a face of this place, size and roll; 0 if it sees none."""
        window = Region(region.x, region.y, 1.4 * region.side, region.angle)
        found = self._networks.short_range.detect(image, window)
        return max((score for box, score in found if movement(region, box) < 0.2), default=0.0)


def _is_in(image: Image, region: Region) -> bool:
    height, width = image.shape[:2]
    return 0 <= region.x < width and 0 <= region.y < height and region.side >= _MIN_SIDE_PX


def movement(before: Region, after: Region) -> float:
    """Roughly how far the face's points have moved, as a share of the region's side."""
    shift = math.hypot(after.x - before.x, after.y - before.y) / before.side
    turn = abs(math.remainder(after.angle - before.angle, math.tau))
    return max(shift, abs(math.log(after.side / before.side)) / 2, turn / 3)


def prominence(face: DetectedFace, image: Image) -> float:
    """Its size, with a bonus for being near the middle."""
    height, width = image.shape[:2]
    off_centre = math.hypot(face.region.x / width - 0.5, face.region.y / height - 0.5)
    return face.region.side * (1 - 0.5 * off_centre)


def same_place(one: Region, other: Region) -> bool:
    return math.hypot(one.x - other.x, one.y - other.y) < 0.25 * max(one.side, other.side)
