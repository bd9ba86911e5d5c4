"""Keeps the landmarks on one person from frame to frame."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import cv2
import numpy as np

from facewire.capture.following.appearance import (
    Appearance,
    appearance,
)
from facewire.capture.following.change import ChangeDetector, SearchBudget
from facewire.capture.following.face_finder import DetectedFace, FaceFinder, prominence, same_place
from facewire.capture.following.liveness import Liveness, Onlookers
from facewire.capture.following.person import (
    LEARN_AFTER_S,
    MARGIN,
    MATCH,
    MISMATCH,
    PATIENCE_S,
    PersonTrack,
    recognised,
)
from facewire.core.arrays import Image
from facewire.wire.limits import REMEMBERED
from facewire.wire.messages import View

_CHECK_EVERY_S = 0.5  # twice as often after a mismatch or among bystanders
_KEEP_EVERY_S = 0.15  # between kept frames, so that six span about a second
_FULL_SEARCH_S = 0.5  # after a loss, search the whole of every frame for this long
_UNCHANGED_S = 5.0  # between searches around a face where nothing seems to change
_MAX_BYSTANDERS = 12  # bounds the comparisons in a crowd
_CERTAIN_MATCH = 0.8  # a similarity that not even look-alikes reach


@dataclass(frozen=True, slots=True, eq=False)
class _Observation:
    image: Image
    time: float
    face: DetectedFace


class FaceFollower:
    """Turns the frames of one camera into views. It has no sockets and no clock.

    While all is well it looks at the followed face alone, and only now and then at the rest. It
    keeps a few recent frames, and on a mismatch searches those for bystanders, so do not draw on an
    image after passing it.

    `landmarker` names a Face Landmarker bundle, whose networks then replace MediaPipe's own.
    `carries` is that of `FaceFinder`.
    """

    def __init__(self, landmarker: Path | None = None, *, carries: bool = True) -> None:
        self._finder = FaceFinder(landmarker, carries=carries)
        self.forget()

    @property
    def unfollowed(self) -> int:
        """How many other faces the picture showed, when it was last searched."""
        return len(self._onlookers.faces)

    def forget(self) -> None:
        """Start afresh, as if no frame had been seen."""
        self._next_number = 0
        self._earlier: deque[PersonTrack] = deque(maxlen=REMEMBERED)
        # Those of them who get their place back, each with whether they left or only kept still.
        self._claims: dict[PersonTrack, bool] = {}
        self._onlookers = Onlookers()
        self._surroundings, self._budget = ChangeDetector(), SearchBudget()
        self._life: Liveness | None = None
        self._choosing = False
        self._point: tuple[float, float] | None = None
        self._person: PersonTrack | None = None
        self._bystanders: deque[PersonTrack] = deque(maxlen=_MAX_BYSTANDERS)
        self._previous_image: Image | None = None
        self._latest: _Observation | None = None  # in the previous frame
        self._recent: deque[_Observation] = deque(maxlen=6)  # about the last second
        self._alone_at: deque[float] = deque(maxlen=6)  # times already checked for neighbours
        self._checked = self._searched_around = -math.inf
        self._mismatch_since: float | None = None
        self._unverified = False  # they came back, and have not been recognised yet
        self._cut = False  # the scene has changed since they were last seen
        self._crowded = False  # the last search showed someone else

    def choose(self, point: tuple[float, float] | None) -> None:
        """In the next frame, go to the face nearest to this pixel, or to the next on the right."""
        self._choosing, self._point = True, point

    def step(self, image: Image, time: float) -> View:
        """The followed face in the next frame. `time` is the source's own, in seconds."""
        face = None
        if self._latest is not None and self._latest.image.shape == image.shape:
            face = self._finder.follow(image, self._latest.face, time - self._latest.time)
        face = self._find(image, time) if face is None else self._check(image, time, face)
        if self._choosing:
            face = self._take_choice(image, time, face)
        elif face is not None:
            face = self._survey(image, time, face)
        self._previous_image = image
        self._latest = None if face is None else _Observation(image, time, face)
        if self._latest is not None and self._person is not None:
            self._person.saw(self._latest.face.region, time)
            waited = not self._recent or abs(time - self._recent[-1].time) >= _KEEP_EVERY_S
            if waited and self._mismatch_since is None:
                self._recent.append(self._latest)
        return self._finder.view(image, time, face, self._person.number if self._person else 0)

    def close(self) -> None:
        self._finder.close()

    def _survey(self, image: Image, time: float, face: DetectedFace) -> DetectedFace:
        """Look at the other faces now and then, and go to one that has a better claim."""
        assert self._life is not None
        self._life.saw(face, time)
        still, onlookers = self._life.is_still(time), self._onlookers
        if not onlookers.is_due(time, urgent=still or any(self._claims.values())):
            return face
        overdue = abs(time - self._searched_around) >= _UNCHANGED_S
        others = []
        if self._surroundings.changed(image, face.region) or onlookers.faces or overdue:
            others, self._searched_around = self._finder.others(image, face.region), time
        onlookers.update(others, time)
        present = [face, *onlookers.faces]
        for other, life in onlookers.faces.items() if self._claims else ():
            if claimant := recognised(self._claims, appearance(image, other.points)):
                left = self._claims[claimant]
                if life.is_live(time) or (left and (still or life.has_moved(time))):
                    return self._adopt(image, time, other, present)
        if still and (rival := onlookers.outranking(face, time)):
            return self._adopt(image, time, rival, present, left=False)
        return face

    def _take_choice(
        self, image: Image, time: float, face: DetectedFace | None
    ) -> DetectedFace | None:
        self._choosing = False
        faces = (
            [face, *self._finder.others(image, face.region)] if face else self._finder.search(image)
        )
        if not faces:
            return None
        if (point := self._point) is not None:
            chosen = min(faces, key=lambda each: math.dist(point, each.centre))
        else:
            x = face.region.x if face else -1
            chosen = min(faces, key=lambda each: (each.region.x <= x, each.region.x))
        if chosen is not face:
            self._adopt(image, time, chosen, faces)
        self._claims.clear()
        return chosen

    def _check(self, image: Image, time: float, face: DetectedFace) -> DetectedFace | None:
        """Make sure, now and then, that the landmarks have not slid on to someone else."""
        person, latest = self._person, self._latest
        assert person is not None and latest is not None
        abrupt = face.changed_abruptly_since(latest.face)
        ambiguous = self._mismatch_since is not None or self._bystanders
        due = abs(time - self._checked) >= _CHECK_EVERY_S / (2 if ambiguous else 1)
        if not (abrupt or due):
            return face
        descriptor = appearance(image, face.points)
        if (
            person.similarity(descriptor) >= MATCH
            and self._matching_bystander(person, descriptor) is None
        ):
            self._mismatch_since, self._unverified = None, False
            if due:
                self._checked = time
                person.learn(descriptor)
            return face

        self._checked = time
        if abrupt and (refined := self._finder.settle(image, face.region)) is not None:
            face, descriptor = refined, appearance(image, refined.points)
        if self._mismatch_since is None:
            self._mismatch_since = time
        mismatch_s = abs(time - self._mismatch_since)
        similarity = person.similarity(descriptor)
        if similarity < MATCH and (abrupt or self._bystanders or self._may_have_neighbour()):
            self._note_bystanders()
        if self._matching_bystander(person, descriptor) is not None:
            return self._find(image, time)
        if similarity < MISMATCH:
            if self._overlaps_bystander(face, time) or not self._finder.is_face(image, face):
                return self._find(image, time)
            previous = appearance(latest.image, latest.face.points)
            if (
                abrupt
                and descriptor.comparable(previous)
                and descriptor.differs_throughout(previous)
                # A hand can throw the landmarks off, but leaves part of the picture as it was.
                and appearance(image, latest.face.points).differs_throughout(previous)
                and self._finder.is_clear(image, face)
                and self._finder.is_clear(latest.image, latest.face)
            ):
                return self._find(image, time, stranger=face)  # a cut
        if person.is_not(descriptor):
            others = self._finder.others(image, face.region)
            if any(person.similarity(appearance(image, other.points)) >= MATCH for other in others):
                return self._choose(image, time, [face, *others])
            long_enough = mismatch_s >= (LEARN_AFTER_S if self._unverified else PATIENCE_S)
            if long_enough and self._finder.is_clear(image, face):
                return self._adopt(image, time, face, others)
        elif mismatch_s >= (PATIENCE_S if self._unverified else LEARN_AFTER_S):
            person.learn(descriptor)  # a new pose, or new light
        return face

    def _find(
        self, image: Image, time: float, stranger: DetectedFace | None = None
    ) -> DetectedFace | None:
        """Search for the person. `stranger` is a face that a cut has put in their place."""
        just_lost = self._latest is not None
        cut = stranger is not None or _scene_changed(self._previous_image, image)
        self._cut = cut or (self._cut and not just_lost)
        absent_for = math.inf if self._person is None else abs(time - self._person.seen)
        near = self._person.region if self._person and absent_for < PATIENCE_S else None
        if just_lost or cut or self._crowded or absent_for < _FULL_SEARCH_S:
            faces = self._finder.search(image, near=near, hard=just_lost or cut)
        elif not self._budget.allows(image, time):
            return None
        elif faces := self._finder.search_next_batch(image):
            faces = self._finder.search(image, near=near, hard=False) or faces
        if faces:
            self._note_bystanders()
        chosen = self._choose(image, time, faces, stranger)
        self._crowded = chosen is None and bool(faces)
        if chosen is None:
            self._onlookers.update(faces, time)
        return chosen

    def _choose(
        self,
        image: Image,
        time: float,
        faces: list[DetectedFace],
        stranger: DetectedFace | None = None,
    ) -> DetectedFace | None:
        """Of these faces, the person's own; else their successor's, if it is time for one."""
        person = self._person
        if not faces:
            return None
        if person is None:
            return self._adopt(image, time, _most_prominent(faces, image), faces)
        descriptors = {face: appearance(image, face.points) for face in faces}
        unknown = [
            face for face in faces if not self._is_bystander(person, face, descriptors[face], time)
        ]
        best = max(unknown, key=lambda face: person.similarity(descriptors[face]), default=None)
        if best is not None and person.similarity(descriptors[best]) >= MATCH:
            return self._resume(image, time, best, faces, unverified=False)

        # Where two faces overlap, the networks see a blend that is neither person.
        unknown = [
            face
            for face in unknown
            if person.similarity(descriptors[face]) >= MISMATCH
            or not self._overlaps_bystander(face, time)
        ]
        # A face that appears in the very frame in which theirs vanishes comes from a cut.
        cut = self._cut or (self._latest is not None and self._mismatch_since is None)
        expired = abs(time - person.seen) >= PATIENCE_S
        anywhere = cut or expired or not self._bystanders
        possible = [
            face
            for face in unknown
            if not (person.is_not(descriptors[face]) and self._finder.is_clear(image, face))
            and not (stranger and same_place(stranger.region, face.region))
            and (anywhere or person.could_reach(face.region, time))
        ]
        if possible:
            nearest = min(possible, key=lambda face: person.distance(face.region))
            return self._resume(image, time, nearest, faces, unverified=True)
        if successors := faces if expired else unknown if cut else []:
            return self._adopt(image, time, _most_prominent(successors, image), faces)
        return None

    def _adopt(
        self,
        image: Image,
        time: float,
        face: DetectedFace,
        present: list[DetectedFace],
        *,
        left: bool = True,
    ) -> DetectedFace:
        """Follow someone else. left: whether the last person went, or only kept still."""
        descriptor, before = appearance(image, face.points), self._person
        person = recognised([*self._earlier, *filter(None, [before])], descriptor)
        if person is None and not left:  # a still face has only kept someone's place
            away = [who for who, went in self._claims.items() if went]
            person = recognised(away, descriptor, expected=True)
        if person is None or (person is before and self._latest and len(present) > 1):
            person = PersonTrack(face.region, time, descriptor, self._next_number)
            self._next_number += 1
        if before and person is not before:
            lived = self._life is not None and not self._life.is_still(before.seen)
            self._earlier.append(before)
            self._claims[before] = left and lived
        if person in self._claims:  # whoever came after them has no claim on their place
            self._claims = dict(
                takewhile(lambda claim: claim[0] is not person, self._claims.items())
            )
        if person in self._earlier:
            self._earlier.remove(person)
        self._claims = {who: went for who, went in self._claims.items() if who in self._earlier}
        self._person, self._life = person, Liveness(face, time)
        self._bystanders.clear()
        self._recent.clear()
        self._checked = time
        return self._resume(image, time, face, present, unverified=False)

    def _resume(
        self,
        image: Image,
        time: float,
        face: DetectedFace,
        present: list[DetectedFace],
        *,
        unverified: bool,
    ) -> DetectedFace:
        others = [other for other in present if other is not face]
        for other in others:
            self._note_bystander(other, appearance(image, other.points), time)
        self._onlookers.update(others, time)
        self._mismatch_since, self._unverified, self._cut = None, unverified, False
        return face

    def _may_have_neighbour(self) -> bool:
        """Most mismatches are a turn of the head. To slide over, a face must have come close."""
        unchecked = [seen for seen in list(self._recent)[::2] if seen.time not in self._alone_at]
        self._alone_at.extend(seen.time for seen in unchecked)
        return any(self._finder.has_neighbour(seen.image, seen.face.region) for seen in unchecked)

    def _note_bystanders(self) -> None:
        """Whoever shares a frame with the person is not the person.

        The older frames show a passer-by before the two faces overlapped.
        """
        observations = list(self._recent)[::2]
        self._recent.clear()
        if (observations or self._bystanders) and self._latest and self._latest not in observations:
            observations.append(self._latest)
        for seen in observations:
            for face in self._finder.others(seen.image, seen.face.region):
                descriptor = appearance(seen.image, face.points)
                # The followed face may have been the passer-by's, and this one theirs.
                if self._person is None or self._person.similarity(descriptor) < _CERTAIN_MATCH:
                    self._note_bystander(face, descriptor, seen.time)

    def _note_bystander(self, face: DetectedFace, descriptor: Appearance, time: float) -> None:
        known = max(self._bystanders, key=lambda other: other.similarity(descriptor), default=None)
        if known is None or known.similarity(descriptor) < MATCH:
            self._bystanders.append(PersonTrack(face.region, time, descriptor))
        elif time >= known.seen:
            known.saw(face.region, time)
            known.learn(descriptor)

    def _overlaps_bystander(self, face: DetectedFace, time: float) -> bool:
        """Whether one is at this face, or could have walked there since the detector lost them."""
        return any(
            (unseen := abs(time - other.seen)) < 1
            and other.distance(face.region) < 0.7 + 2.5 * unseen
            for other in self._bystanders
        )

    def _matching_bystander(
        self, person: PersonTrack, descriptor: Appearance
    ) -> PersonTrack | None:
        """The bystander whom this descriptor fits clearly better than it fits the person."""
        if not self._bystanders:
            return None
        other = max(self._bystanders, key=lambda other: other.similarity(descriptor))
        threshold = max(person.similarity(descriptor) + MARGIN, MATCH - MARGIN)
        return other if other.similarity(descriptor) >= threshold else None

    def _is_bystander(
        self, person: PersonTrack, face: DetectedFace, descriptor: Appearance, time: float
    ) -> bool:
        """Decides by appearance, or else by position. Updates the bystander's track."""
        other = self._matching_bystander(person, descriptor)
        if other is None:
            nearer = [
                other
                for other in self._bystanders
                if abs(time - other.seen) < PATIENCE_S
                and other.could_reach(face.region, time)
                and other.distance(face.region) < person.distance(face.region)
                and person.similarity(descriptor)
                < max(MATCH, other.similarity(descriptor) + MARGIN)
            ]
            other = min(nearer, key=lambda other: other.distance(face.region), default=None)
        if other is not None:
            other.saw(face.region, time)
        return other is not None


def _most_prominent(faces: list[DetectedFace], image: Image) -> DetectedFace:
    return max(faces, key=lambda face: prominence(face, image))


def _scene_changed(before: Image | None, after: Image) -> bool:
    if before is None or before.shape != after.shape:
        return True
    one, other = (cv2.resize(image, (32, 32)) for image in (before, after))
    alike = cv2.inRange(cv2.absdiff(one, other), np.zeros(3), np.full(3, 30.0))
    return cv2.countNonZero(alike) < 0.6 * alike.size
