"""One identity, and a smooth path of poses and expressions (Bolkart and Wuhrer, section 4.1)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import PointResponse, Response
from facewire.engine.tracking.projection import pose_by_dlt
from facewire.engine.tracking.state import FacePrior
from facewire.offline.register.video.energy import Projection, Unknowns
from facewire.offline.register.video.evidence import Evidence, align, fused_actions, hidden_delay
from facewire.offline.register.video.expressions import read_film, read_photos
from facewire.offline.register.video.motion import (
    step_motion,
    step_poses,
    stiffness_for,
    windows,
)
from facewire.offline.register.video.shape import choose_keyframes, step_shape
from facewire.offline.register.video.trail import Trail

_LONGEST_STEP_S = 0.5  # after a longer gap, the last frame is no guide
_SHAPE_STEPS = 4

Advance = Callable[[int], None]  # told how many more moments have been dealt with


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Gathered:
    evidence: Evidence
    delay_s: float  # as from `hidden_delay`
    emotions: Floats | None  # (T, 6) for photos


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Solution:
    unknowns: Unknowns
    zoom_spreads: Floats  # (N,) the standard deviations of `unknowns.zooms`


def gather(
    response: Response,
    trails: Sequence[Trail],
    times: Floats,
    *,
    photos: bool,
    lens_known: bool,
    known: FacePrior | None = None,
    advance: Advance = lambda _: None,
) -> Gathered:
    """Read the actions at T moments, in each of which some camera saw the person."""
    remembered = known.neutral if known else None
    read = [
        read_photos(response, trail) if photos else read_film(response, trail, remembered, advance)
        for trail in trails
    ]
    delay_s = hidden_delay(trails, read) if len(trails) == 2 and not photos else 0.0
    aligned = [
        align(trail, expressions, times, None if photos or not camera else delay_s)
        for camera, (trail, expressions) in enumerate(zip(trails, read, strict=True))
    ]
    cameras = tuple(sightings for sightings, _ in aligned)
    steps = np.diff(times)
    joined = (steps > 0) & (steps <= _LONGEST_STEP_S) & (not photos)
    shots, emotions = np.zeros(len(times), int), np.zeros((len(times), len(EMOTIONS)))
    if len(trails) == 1:
        shots = np.unique(trails[0].shots, return_inverse=True)[1]
        joined &= np.diff(shots) == 0
    for trail, expressions in zip(trails[::-1], read[::-1], strict=True):
        if expressions.emotions is not None:
            emotions[trail.moments] = expressions.emotions
    evidence = Evidence(
        times=times,
        joined=joined.astype(float),
        cameras=cameras,
        actions=fused_actions(cameras, np.array([actions for _, actions in aligned])),
        lenses=None if lens_known else shots,
    )
    return Gathered(evidence=evidence, delay_s=delay_s, emotions=emotions if photos else None)


def solve(
    model: PointResponse,
    evidence: Evidence,
    *,
    photos: bool,
    expected: Floats | None = None,
    smoothing: Floats | None = None,
    advance: Advance = lambda _: None,
) -> Solution:
    """Minimise one energy over everything, by turns over what is shared and what is not.

    expected: (U,) the identity that a profile remembers. smoothing: (52,) its amounts.
    """
    expected = np.zeros(model.identity.shape[2]) if expected is None else expected
    unknowns = _first_guess(model, evidence, expected)
    everything = np.arange(len(evidence.times))
    keyframes = choose_keyframes(evidence, photos=photos)
    stiffness = stiffness_for(
        np.ones(evidence.actions.shape[1]) if smoothing is None else smoothing
    )
    for _ in range(2):
        step_poses(model, evidence, unknowns, everything)
    for _ in range(_SHAPE_STEPS):
        step_poses(model, evidence, unknowns, keyframes[0])
        spreads = step_shape(model, evidence, unknowns, keyframes, expected)
        if photos:
            step_motion(model, evidence, unknowns, stiffness, lambda _: None, photos=True)
    step_poses(model, evidence, unknowns, everything)
    step_motion(model, evidence, unknowns, stiffness, advance, photos=photos)
    return Solution(unknowns=unknowns, zoom_spreads=spreads)


def landmark_errors(model: PointResponse, evidence: Evidence, unknowns: Unknowns) -> Floats:
    """(T, L) how far each landmark is from the model's, in metres across the line of sight."""
    errors = np.zeros((len(evidence.times), len(model.mean)), np.float32)
    for window, kept in windows(len(errors)):
        moments = window[kept]
        for seen in evidence.cameras:
            apart = Projection(model, evidence, seen, unknowns, moments).errors
            lengths = np.linalg.norm(apart.reshape(len(moments), -1, 2), axis=2)
            errors[moments] += lengths * seen.weights[moments, None]
    errors /= np.sum([seen.weights for seen in evidence.cameras], axis=0)[:, None]
    return errors


def _first_guess(model: PointResponse, evidence: Evidence, identity: Floats) -> Unknowns:
    """Algorithm 2's start: each camera by DLT on the expected face."""
    resting, poses = model.mean + model.identity @ identity, []
    for moment in range(len(evidence.times)):
        seen = next(camera for camera in evidence.cameras if camera.weights[moment])
        rig_from_camera = Rigid(seen.rotations[moment], seen.translations[moment]).inverse()
        poses.append(rig_from_camera @ pose_by_dlt(resting, seen.rays[moment].astype(float)))
    return Unknowns(
        identity=identity.astype(float),
        zooms=np.zeros(1 if evidence.lenses is None else evidence.lenses.max() + 1),
        rotations=np.array([pose.rotation for pose in poses]),
        translations=np.array([pose.translation for pose in poses]),
        actions=evidence.actions.astype(float),
    )
