"""What the fit takes in: every camera's landmarks at the same times, and their fused actions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.visibility import HIDDEN_BELOW
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.features import sliding_terms
from facewire.engine.tracking.fusion import fuse_actions, view_weights
from facewire.engine.tracking.hidden_parts import from_visible
from facewire.engine.tracking.lag import LAG_PRIOR, lag_equation
from facewire.engine.tracking.view_tracker import MAX_EXTRAPOLATION_S
from facewire.offline.register.video.actions import TrackActions, read_photos, read_video
from facewire.offline.register.video.tracks import CameraTrack

_LONGEST_STEP_S = 0.5  # after a longer gap, the last frame is no guide
_MIN_DELAY_S = 0.004  # a smaller one is within the estimate's noise
_MAX_DELAY_S = 0.2  # no webcam buffers more than a few frames
_DELAY_STEPS = 12  # of Gauss-Newton: each is good for about one frame of delay
_FACING_GAIN = 4.0  # so that a nod counts about as much as a word


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CameraObservations:
    """One camera's share of T frames. Where it saw nothing, the nearest detection stands in."""

    weights: Floats  # (T,) 1, or 0 where it saw nothing
    rays: Floats  # (T, L, 2)
    uprights: Floats  # (T, 2, 2)
    facings: Floats  # (T, 2)
    known_errors: Floats  # (T, 2L)
    visible: Floats  # (T, 5) each region's; 0 where it saw nothing
    rotations: Floats  # (T, 3, 3) camera_from_rig
    translations: Floats  # (T, 3)

    @property
    def hidden(self) -> Bools:
        return self.visible < HIDDEN_BELOW

    def sliding(self, frames: Ints) -> Floats:
        """(M, 5) as in `sliding_terms`."""
        return np.column_stack(sliding_terms(*self.facings[frames].T))


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    times: Floats  # (T,)
    continuous: Floats  # (T - 1,) 1 where a frame follows from the one before, else 0
    cameras: tuple[CameraObservations, ...]
    actions: Floats  # (T, 52) as the networks read them
    errors: Floats  # (T, 52) as in `ActionEstimate`
    lenses: Ints | None  # (T,) which unknown lens took each frame; None if all are calibrated
    delay_s: float = 0.0  # as from `_estimate_delay`
    neutral_time: float | None = None  # when the user says that the face is at rest

    @cached_property
    def visible(self) -> Floats:
        """(T, 5) in the camera that sees each region best."""
        best: Floats = np.max([camera.visible for camera in self.cameras], axis=0)
        return best

    @cached_property
    def hidden(self) -> Bools:
        return self.visible < HIDDEN_BELOW


def observe(
    response: Response,
    tracks: Sequence[CameraTrack],
    times: Floats,
    *,
    photos: bool,
    lens_known: bool,
    remembered: Floats | None,
    neutral_time: float | None,
    advance: Callable[[int], None],
) -> Observations:
    """Reads the actions at T times, at each of which some camera saw the person.

    remembered: a profile's neutral face. `advance` counts the detections done.
    """
    read = [
        read_photos(response, track)
        if photos
        else read_video(response, track, remembered, neutral_time, advance)
        for track in tracks
    ]
    delay_s = _estimate_delay(tracks, read) if len(tracks) == 2 and not photos else 0.0
    aligned = [
        _resample(track, expressions, times, None if photos or not camera else delay_s)
        for camera, (track, expressions) in enumerate(zip(tracks, read, strict=True))
    ]
    cameras = tuple(observations for observations, _ in aligned)
    weights = view_weights(np.array([seen.facings for seen in cameras]))
    weights = weights * [seen.weights for seen in cameras]
    steps = np.diff(times)
    continuous = (steps > 0) & (steps <= _LONGEST_STEP_S) & (not photos)
    shots, errors = np.zeros(len(times), int), np.zeros((len(times), len(ACTIONS)), np.float32)
    if len(tracks) == 1:
        shots = np.unique(tracks[0].shots, return_inverse=True)[1]
        continuous &= np.diff(shots) == 0
    for track, expressions in zip(tracks[::-1], read[::-1], strict=True):
        errors[track.frames] = expressions.errors
    hidden = np.array([seen.hidden for seen in cameras])
    fused = fuse_actions(np.array([actions for _, actions in aligned]), weights, hidden)
    unseen = map(tuple, hidden.all(axis=0).tolist())
    return Observations(
        times=times,
        continuous=continuous.astype(float),
        cameras=cameras,
        actions=np.array(list(map(from_visible, fused, unseen))),
        lenses=None if lens_known else shots,
        delay_s=delay_s,
        errors=errors,
        neutral_time=neutral_time,
    )


def _estimate_delay(tracks: Sequence[CameraTrack], read: Sequence[TrackActions]) -> float:
    """How much older the second camera's pictures are than their timestamps say, in seconds.

    It is the live tracker's estimate, iterated over the whole recording.
    """
    first, second = (
        np.column_stack([expressions.actions, _FACING_GAIN * track.facings])
        for track, expressions in zip(tracks, read, strict=True)
    )
    times, delay_s = tracks[0].times, 0.0
    for _ in range(_DELAY_STEPS):
        shifted = _blend(second, *_between(tracks[1].times, times + delay_s))
        information, rhs = lag_equation(times, first, shifted)
        delay_s = min(max(delay_s + rhs / (information + LAG_PRIOR), -_MAX_DELAY_S), _MAX_DELAY_S)
    return delay_s if abs(delay_s) > _MIN_DELAY_S else 0.0


def _resample(
    track: CameraTrack, read: TrackActions, times: Floats, delay_s: float | None
) -> tuple[CameraObservations, Floats]:
    """A camera's observations and actions (T, 52) at these times (T,), or as they are with None."""
    own = np.searchsorted(track.frames, np.arange(len(times))).clip(max=len(track.frames) - 1)
    present = track.frames[own] == np.arange(len(times))
    before, after, share = own, own, np.zeros(len(times))
    if delay_s is not None:
        early, late, part = _between(track.times, times + delay_s)
        span = track.times[late] - track.times[early]
        inside = (track.times[0] <= times + delay_s) & (times + delay_s <= track.times[-1])
        usable = inside & (span < MAX_EXTRAPOLATION_S) & (track.shots[early] == track.shots[late])
        before, after = np.where(usable, early, own), np.where(usable, late, own)
        share, present = part * usable, present | usable
    nearest = np.where(share < 0.5, before, after)
    observations = CameraObservations(
        weights=present.astype(float),
        rays=_blend(track.rays, before, after, share),
        uprights=track.uprights[nearest],
        visible=track.visible[nearest] * present[:, None],
        facings=_blend(track.facings, before, after, share),
        known_errors=_blend(read.known_errors, before, after, share),
        rotations=track.rotations[nearest],
        translations=track.translations[nearest],
    )
    return observations, _blend(read.actions, before, after, share)


def _between(known: Floats, wanted: Floats) -> tuple[Ints, Ints, Floats]:
    """For each wanted time, the known ones to either side, and how far it is from the first."""
    place = np.interp(wanted, np.maximum.accumulate(known), np.arange(len(known)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return before, after, place - before


def _blend(values: Floats, before: Ints, after: Ints, share: Floats) -> Floats:
    blended = values[before]
    blended += (values[after] - blended) * share.reshape(-1, *[1] * (values.ndim - 1)).astype("f4")
    return blended
