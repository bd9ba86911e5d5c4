"""Picks the main person's detections out of a recording, and makes each camera's track of them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.ndimage import minimum_filter1d

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.visibility import HIDDEN_BELOW
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.offline.register.video.detections import Detection, Detections, FaceStore

# The correlation of two mean textures. One person's seldom falls below it, two people's seldom
# reach it. This is not face recognition: it only sorts the few people of one video.
_SAME_PERSON = 0.6
_TEXTURE_SAMPLES = 40  # frames of a shot in its mean texture; more would only cost time
_AROUND_HIDDEN_S = 0.11
_FRONTAL = 0.2  # in `facing`; a face turned this far has a quarter of the weight


@dataclass(frozen=True, slots=True, eq=False)
class MainPerson:
    """The fit calls the T frames that show them 0 to T - 1."""

    numbers: Ints  # (T,) those frames' numbers in the source
    cameras: dict[int, dict[int, Detection]]  # by camera and the frame's number, in order

    @property
    def number(self) -> int:
        """The one that the detector gave them in most frames."""
        shots = Counter(each.shot for each in next(iter(self.cameras.values())).values())
        return shots.most_common(1)[0][0]

    def detections(self, frame: int) -> dict[int, Detection]:
        """By camera."""
        number = int(self.numbers[frame])
        return {camera: seen[number] for camera, seen in self.cameras.items() if number in seen}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CameraTrack:
    """One camera's K detections of the person, in order."""

    frames: Ints  # (K,) among the T
    times: Floats  # (K,) the camera's own timestamps
    shots: Ints  # (K,) changes at a cut, after which the light and the lens may differ
    rays: Floats  # (K, L, 2) of the chosen landmarks
    uprights: Floats  # (K, 2, 2) each levels the eyes
    facings: Floats  # (K, 2) as in `NormalisedFace`
    visible: Floats  # (K, 5) each region's, at its least for a moment either way
    rotations: Floats  # (K, 3, 3) camera_from_rig
    translations: Floats  # (K, 3)
    face: Callable[[int], NormalisedFace]  # these are too large to keep in memory

    @property
    def hidden(self) -> Bools:
        return self.visible < HIDDEN_BELOW


def find_people(detections: Detections, *, photos: bool) -> Iterator[MainPerson]:
    """Whoever is seen longest, and then the next among the frames that are left."""
    while len((person := _find_main_person(detections, photos=photos)).numbers):
        yield person
        taken = set(person.numbers.tolist())
        first, second = ([d for d in own if d.frame not in taken] for own in detections.cameras)
        detections = replace(detections, cameras=(first, second))


def _find_main_person(detections: Detections, *, photos: bool) -> MainPerson:
    """Photos are all taken to be of one person, as they were given."""
    first, second = detections.cameras
    if not photos:
        others = {each.frame for each in first}
        first = _of_main_person(first, detections.store)
        ours = {each.frame for each in first}
        others -= ours
        # The second camera's shots go with whomever the first one saw meanwhile.
        shots = _shots(second)
        votes = [sum((d.frame in ours) - (d.frame in others) for d in shot) for shot in shots]
        alike = {each.frame for each in _of_main_person(second, detections.store)}
        second = [
            each
            for shot, vote in zip(shots, votes, strict=True)
            for each in shot
            if each.frame not in others and (vote > 0 or (vote == 0 and each.frame in alike))
        ]
    return MainPerson(
        np.unique([each.frame for each in first + second]).astype(int),
        {c: {each.frame: each for each in seen} for c, seen in enumerate((first, second)) if seen},
    )


def make_track(person: MainPerson, camera: int, store: FaceStore, *, photos: bool) -> CameraTrack:
    seen = list(person.cameras[camera].values())
    times, visible = (
        np.array([each.time for each in seen]),
        np.array([each.visible for each in seen]),
    )
    if not photos and len(seen) > 1:  # a hand disturbs the reading before it covers anything
        reach = int(_AROUND_HIDDEN_S / max(np.median(np.diff(times)), 1e-3))
        visible = minimum_filter1d(visible, 2 * reach + 1, axis=0)
    placements = [each.rig.cameras_from_rig[camera] for each in seen]
    return CameraTrack(
        frames=np.searchsorted(person.numbers, [each.frame for each in seen]),
        times=times,
        visible=visible,
        shots=np.array([each.shot for each in seen]),
        rays=np.array([each.rig.cameras[camera].rays(each.pixels) for each in seen], np.float32),
        uprights=np.array([each.upright for each in seen]),
        facings=np.array([each.facing for each in seen]),
        rotations=np.array([placement.rotation for placement in placements]),
        translations=np.array([placement.translation for placement in placements]),
        face=lambda index: store.read(seen[index].stored),
    )


def main_shots(textures: Floats, lengths: Ints) -> list[int]:
    """The shots of whoever is seen longest, from their mean textures (S, D) and lengths (S,)."""
    leaders: list[int] = []
    people = np.zeros(len(lengths), int)
    for shot in np.argsort(-lengths, kind="stable").tolist():
        correlations = textures[leaders] @ textures[shot]
        if leaders and correlations.max() >= _SAME_PERSON:
            people[shot] = correlations.argmax()
        else:
            people[shot] = len(leaders)
            leaders.append(shot)
    return [int(shot) for shot in np.flatnonzero(people == np.bincount(people, lengths).argmax())]


def _of_main_person(detections: list[Detection], store: FaceStore) -> list[Detection]:
    shots = _shots(detections)
    if len(shots) < 2:
        return detections
    samples = [shot[:: -(-len(shot) // _TEXTURE_SAMPLES)] for shot in shots]
    textures = [_mean_texture([store.read(each.stored) for each in some]) for some in samples]
    chosen = main_shots(np.array(textures), np.array([len(shot) for shot in shots]))
    return [each for shot in chosen for each in shots[shot]]


def _shots(detections: Sequence[Detection]) -> list[list[Detection]]:
    return [list(shot) for _, shot in groupby(detections, lambda each: each.shot)]


def _mean_texture(faces: Sequence[NormalisedFace]) -> Floats:
    """Mostly of the frontal faces, with zero mean and unit length."""
    weights = np.array([1 / (1 + face.facing @ face.facing / _FRONTAL**2) ** 2 for face in faces])
    mean: Floats = np.dot(weights, [face.texture.ravel() for face in faces])
    mean -= mean.mean()
    normalised: Floats = mean / max(float(np.linalg.norm(mean)), 1e-9)
    return normalised
