"""Keeps the landmarks on several people, each under their own number."""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from facewire.capture.following.appearance import (
    Appearance,
    appearance,
)
from facewire.capture.following.change import ChangeDetector
from facewire.capture.following.face_finder import (
    DetectedFace,
    FaceFinder,
    prominence,
    same_place,
)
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

_CHECK_EVERY_S = 0.3
_EAGER_S = 0.5  # after a loss, every frame is searched for this long
_TOUCHING = 0.8  # between two regions' centres, in their mean side: the heads may overlap
_POSSIBLE = 0.5  # a similarity that one person seldom falls below, even in a new pose


@dataclass(slots=True, eq=False)
class _Member:
    track: PersonTrack
    life: Liveness
    face: DetectedFace | None
    before: DetectedFace | None = None  # their face a frame ago
    checked: float = -math.inf
    mismatch_since: float | None = None
    replaced: bool = False  # a stranger is where they were, so their place need not be kept


class CrowdFollower:
    """Turns the frames of one camera into a view for each of `count` places.

    The first people take the places from left to right. A place is kept for someone who leaves,
    until a stranger needs it. It has no sockets and no clock.
    """

    def __init__(self, landmarker: Path | None, count: int, *, carries: bool = True) -> None:
        self._finder, self._count = FaceFinder(landmarker, carries=carries), count
        self.forget()

    @property
    def unfollowed(self) -> int:
        return len(self._onlookers.faces)

    def forget(self) -> None:
        """Start afresh, as if no frame had been seen."""
        self._places: list[_Member | None] = [None] * self._count
        self._earlier: deque[PersonTrack] = deque(maxlen=REMEMBERED)
        self._next_number = self._count  # each place's first person has that place's number
        self._onlookers = Onlookers()
        self._surroundings = ChangeDetector()
        self._size: tuple[int, ...] = ()
        self._choice: tuple[float, float] | None = None

    def choose(self, point: tuple[float, float] | None) -> None:
        """In the next frame, give a place to the face nearest to this pixel, or to any other."""
        self._choice = point or (math.inf, math.inf)

    def step(self, image: Image, time: float) -> list[View]:
        first, self._size = image.shape != self._size, image.shape
        for member in self._members():
            member.before, member.face = member.face, None
            if member.before and not first:
                member.face = self._finder.follow(image, member.before, time - member.track.seen)
        released = self._verify(image, time)
        if first or released or self._choice or self._search_is_due(image, time):
            self._assign(image, time, self._search(image, time, released, hard=first))
        views = []
        for place, held in enumerate(self._places):
            if held and held.face:
                held.track.saw(held.face.region, time)
                held.life.saw(held.face, time)
            face, number = (held.face, held.track.number) if held else (None, place)
            views.append(self._finder.view(image, time, face, number))
        return views

    def close(self) -> None:
        self._finder.close()

    def _members(self) -> list[_Member]:
        return [member for member in self._places if member]

    def _present(self) -> list[DetectedFace]:
        return [member.face for member in self._members() if member.face]

    def _verify(self, image: Image, time: float) -> list[DetectedFace]:
        """Takes from each member a face that is not theirs. Returns those that are someone's."""
        released, scores = [], {}
        members = [(member, member.face) for member in self._members() if member.face]
        for member, face in members:
            abrupt = member.before is not None and face.changed_abruptly_since(member.before)
            crowded = self._is_crowded(face, time, member)
            if not (crowded or abrupt or abs(time - member.checked) >= _CHECK_EVERY_S):
                continue
            member.checked, descriptor = time, appearance(image, face.points)
            scores[member] = own = member.track.similarity(descriptor)
            others = (o.track.similarity(descriptor) for o in self._members() if o is not member)
            if max(others, default=0) >= max(own + MARGIN, MISMATCH):
                member.face = None
                released.append(face)
            elif crowded and own < MISMATCH:  # the networks see a blend of two faces
                member.face = None
            elif not crowded and self._is_stranger(image, time, member, descriptor, abrupt=abrupt):
                member.face, member.replaced = None, True
                released.append(face)
        for member in sorted(scores, key=scores.__getitem__):
            rest = [face for face in self._present() if face is not member.face]
            if member.face and any(same_place(member.face.region, other.region) for other in rest):
                member.face = None
        return released

    def _is_stranger(
        self, image: Image, time: float, member: _Member, descriptor: Appearance, *, abrupt: bool
    ) -> bool:
        """Otherwise it learns how the member looks now."""
        assert member.face is not None
        if member.track.similarity(descriptor) >= MATCH:
            member.mismatch_since = None
            member.track.learn(descriptor)
            return False
        if abrupt and not self._finder.is_face(image, member.face):
            member.face = None  # the landmarks cling to whatever has covered a face
            return False
        if member.mismatch_since is None:
            member.mismatch_since = time
        mismatch_s = abs(time - member.mismatch_since)
        if member.track.is_not(descriptor):
            sudden = abrupt and not mismatch_s
            return (sudden or mismatch_s >= PATIENCE_S) and self._finder.is_clear(
                image, member.face
            )
        if mismatch_s >= LEARN_AFTER_S:
            member.track.learn(descriptor)
        return False

    def _is_crowded(self, face: DetectedFace, time: float, owner: _Member | None = None) -> bool:
        """Whether another member is, or has just been, near enough to overlap this face."""
        regions = [
            member.face.region if member.face else member.track.region
            for member in self._members()
            if member is not owner and (member.face or (owner and time - member.track.seen < 1))
        ]
        own = face.region
        return any(
            math.hypot(own.x - r.x, own.y - r.y) < _TOUCHING * (own.side + r.side) / 2
            for r in regions
        )

    def _search_is_due(self, image: Image, time: float) -> bool:
        members = self._members()
        if any(not m.face and abs(time - m.track.seen) < _EAGER_S for m in members):
            return True
        unsure = any(m.life.is_still(time) or m.mismatch_since is not None for m in members)
        present = [face.region for face in self._present()]
        if not self._onlookers.is_due(time, urgent=unsure or len(present) < self._count):
            return False
        idle = not (self._onlookers.faces or self._onlookers.is_due(time, urgent=False))
        return self._surroundings.changed(image, *present) or not idle

    def _search(
        self, image: Image, time: float, released: list[DetectedFace], *, hard: bool
    ) -> list[DetectedFace]:
        """The faces that nobody has."""
        if hard:
            return self._finder.search(image)
        taken = self._present()
        free: list[DetectedFace] = []
        for face in filter(None, (self._finder.settle(image, each.region) for each in released)):
            if not any(same_place(face.region, other.region) for other in (*taken, *free)):
                free.append(face)
        lost = [m.track for m in self._members() if not m.face]
        near = [track.region for track in lost if abs(time - track.seen) < PATIENCE_S]
        return free + self._finder.others(image, *(f.region for f in taken + free), near=near)

    def _assign(self, image: Image, time: float, faces: list[DetectedFace]) -> None:
        looks = {face: appearance(image, face.points) for face in faces}
        pairs = [
            (member.track.similarity(looks[face]), member, face)
            for member in self._members()
            for face in faces
        ]
        likeliest = {face: max((s for s, _, f in pairs if f is face), default=0) for face in faces}
        free = sorted(faces, key=lambda face: -prominence(face, image))
        for similarity, member, face in sorted(pairs, key=lambda pair: -pair[0]):
            likely = face in free and similarity >= likeliest[face] - MARGIN
            if likely and self._returns(member, face, looks[face], time):
                member.face, member.before, member.replaced = face, None, False
                member.mismatch_since = None
                free.remove(face)
        free = [face for face in free if not self._is_blend(face, likeliest[face], time)]
        self._onlookers.update(free, time)
        chosen, self._choice = self._chosen(free), None
        vacancies = self._vacancies(time)
        newcomers = [chosen] if chosen else free[: len(vacancies)]
        if not vacancies and (yielded := self._yielded(time, chosen)):
            vacancies, newcomers = [yielded[0]], [yielded[1]]
        newcomers.sort(key=lambda face: face.region.x)
        for place, face in zip(vacancies, newcomers, strict=False):
            self._seat(place, face, looks[face], time)

    def _returns(self, member: _Member, face: DetectedFace, looks: Appearance, time: float) -> bool:
        """Whether this face is the member's, who may be lost, or on a doubtful one."""
        similarity = member.track.similarity(looks)
        if member.face:
            return member.mismatch_since is not None and similarity >= MATCH + MARGIN
        if similarity >= MATCH:
            return True
        if self._is_crowded(face, time) or member.track.is_not(looks):
            return False
        recent = abs(time - member.track.seen) < PATIENCE_S and not member.replaced
        return similarity >= _POSSIBLE or (recent and member.track.could_reach(face.region, time))

    def _is_blend(self, face: DetectedFace, similarity: float, time: float) -> bool:
        """Whether it may be a missing member's, half hidden behind another."""
        missing = len(self._present()) < len(self._members())
        return missing and similarity < MATCH and self._is_crowded(face, time)

    def _vacancies(self, time: float) -> list[int]:
        """The places that were never taken, then those of whoever has been away longest."""
        away = {
            place: member.track.seen
            for place, member in enumerate(self._places)
            if member and not member.face
            if member.replaced or abs(time - member.track.seen) >= PATIENCE_S
        }
        unused = [place for place, member in enumerate(self._places) if member is None]
        return unused + sorted(away, key=away.__getitem__)

    def _chosen(self, free: list[DetectedFace]) -> DetectedFace | None:
        if self._choice is None or not free:
            return None
        point = self._choice
        nearest = min([*free, *self._present()], key=lambda f: math.dist(point, f.centre))
        return nearest if nearest in free else None

    def _yielded(self, time: float, chosen: DetectedFace | None) -> tuple[int, DetectedFace] | None:
        """A place that is taken, and the face with a better claim to it."""
        members = {place: member for place, member in enumerate(self._places) if member}
        if chosen:
            sizes = {place: m.face.region.side if m.face else 0 for place, m in members.items()}
            return min(sizes, key=sizes.__getitem__), chosen
        for place, member in members.items():
            still = member.face and member.life.is_still(time)
            if member.face and still and (rival := self._onlookers.outranking(member.face, time)):
                return place, rival
        return None

    def _seat(self, place: int, face: DetectedFace, looks: Appearance, time: float) -> None:
        before = self._places[place]
        track = recognised(self._earlier, looks)
        if track:
            self._earlier.remove(track)
        else:
            number = self._next_number if before else place
            self._next_number += bool(before)
            track = PersonTrack(face.region, time, looks, number)
        if before:
            self._earlier.append(before.track)
        self._places[place] = _Member(track, self._onlookers.faces.pop(face), face, checked=time)
