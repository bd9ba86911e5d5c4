"""Turns a finished fit into a `Registration`."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints
from facewire.core.text import counted
from facewire.engine.model.face_model import FaceModel, Head, PointResponse
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.hidden_parts import regions_at
from facewire.engine.tracking.visibility import as_parts, confidence_of
from facewire.offline.register.result import PosedImage, Registration, Surface
from facewire.offline.register.video.calibration_error import describe_calibration
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.fit import ZOOM_STD, landmark_errors
from facewire.offline.register.video.refine import RefinedShape, expressed, mesh_views
from facewire.offline.register.video.source import LoadedVideo
from facewire.offline.register.video.views import PosedVideo
from facewire.wire.messages import Fit

_NO_FACE = "No face was found."
_SOMEONE_ELSE = "It shows someone else."
_NO_FIT = "The model does not fit the landmarks."
_WORST_M = 0.008  # a fit whose landmarks are further off on average is of no use
_NEAR_LANDMARK_M = 0.012  # a landmark's error says nothing about skin that is further away
_WARM_UP = 40  # frames, spread over the video, that the emotion reader sees first


def make_registration(
    model: FaceModel, posed: PosedVideo, refined: RefinedShape, adjust: Callable[[Floats], Floats]
) -> Registration:
    """`adjust` applies a profile's gains, which the states take and the meshes do not."""
    video, numbers = posed.video, posed.person.numbers
    points = model.response(video.detections.detector).points
    distances = landmark_errors(points, posed.observations, posed.parameters)
    means = distances.mean(axis=1)
    good = np.flatnonzero(means < _WORST_M)
    fits = dict(_fits(model, points, posed, refined.shape, adjust, means))
    with_face = video.detections.frames()
    failures = {
        number: _SOMEONE_ELSE if number in with_face else video.missing.get(number, _NO_FACE)
        for number in range(len(video.times))
        if number not in fits
    }
    failures |= dict.fromkeys(np.delete(numbers, good).tolist(), _NO_FIT)
    errors = np.full(len(video.times), np.nan)
    errors[numbers[good]] = means[good]
    return Registration(
        neutral=refined.neutral,
        triangles=model.head.triangles,
        states=video.states(fits, 0 if video.photos else posed.person.number),
        errors=errors,
        surfaces=lambda: _surfaces(model.head, points, posed, refined, distances, good),
        to_scale=is_stereo(posed),
        failures=failures,
        facts=_facts(posed, refined),
    )


def fitted_frames(
    model: FaceModel, posed: PosedVideo, adjust: Callable[[Floats], Floats]
) -> dict[int, Fit]:
    """By the source's frame, as a registration would have them, without any surface."""
    points = model.response(posed.video.detections.detector).points
    means = landmark_errors(points, posed.observations, posed.parameters).mean(axis=1)
    shape = points.shape_from_identity @ posed.parameters.identity
    return dict(_fits(model, points, posed, shape, adjust, means))


def as_recorded(head: Head, video: LoadedVideo) -> Registration:
    """For a take of finished weights, which holds nothing to fit."""
    fits = video.recorded
    shape = next((fit.identity for fit in reversed(fits.values())), None)
    known = shape is not None and len(shape) == len(head.identity)
    neutral = head.neutral(shape) if known and shape is not None else head.mean
    frames = range(len(video.times))
    return Registration(
        neutral=neutral,
        triangles=head.triangles,
        states=video.states(fits),
        errors=np.array([0.0 if frame in fits else np.nan for frame in frames]),
        surfaces=lambda: (
            Surface(frame=frame, vertices=expressed(head, neutral, fit.actions))
            for frame, fit in fits.items()
        ),
        to_scale=False,
        failures={f: video.missing.get(f, _NO_FACE) for f in frames if f not in fits},
        facts={"Fit": "none: the take holds no landmarks, so its weights are as recorded"},
    )


def _fits(
    model: FaceModel,
    points: PointResponse,
    posed: PosedVideo,
    shape: Floats,
    adjust: Callable[[Floats], Floats],
    errors_m: Floats,
) -> Iterator[tuple[int, Fit]]:
    """Those that fit well enough, each with its frame's number in the source."""
    frames = np.flatnonzero(errors_m < _WORST_M)
    parameters, observations, identity = (
        posed.parameters,
        posed.observations,
        shape.astype(np.float32),
    )
    neutral = points.mean + points.identity @ parameters.identity
    reader = EmotionReader(tensor_in_weights(model.head, model.tensor))
    for turn, frame in enumerate(frames[:: 1 + len(frames) // _WARM_UP].tolist()):
        # So that the tensor's person is settled from the first frame on.
        reader.read(adjust(parameters.actions[frame]), -100.0 * turn)
    for frame in frames.tolist():
        actions = adjust(parameters.actions[frame]).astype(np.float32)
        emotions = reader.read(actions)
        detections, pose = posed.person.detections(frame), posed.pose(frame)
        rig = next(iter(detections.values())).rig
        sliding = observations.cameras[0].sliding(np.array([frame]))[0]
        terms = np.concatenate([parameters.actions[frame], sliding], dtype=np.float32)
        landmarks = neutral + np.tensordot(terms, points.movement, 1)
        in_camera = (rig.cameras_from_rig[0] @ pose).apply(landmarks)
        outline = posed.lens(frame, rig.cameras[0]).project(in_camera).astype(np.float32)
        visible = as_parts(observations.visible[frame])
        detected = max(each.confidence for each in detections.values())
        fit = Fit(
            confidence=confidence_of(detected, visible, float(errors_m[frame])),
            visible=visible,
            position=pose.translation,
            rotation=pose.rotation,
            actions=actions,
            emotions=emotions,
            strength=math.sqrt(emotions @ emotions),
            outline=outline[points.outline],
            identity=identity,
        )
        yield int(posed.person.numbers[frame]), fit


def _surfaces(
    head: Head,
    points: PointResponse,
    posed: PosedVideo,
    refined: RefinedShape,
    landmark_distances: Floats,
    frames: Ints,
) -> Iterator[Surface]:
    """Where stereo measures nothing, a vertex has the error of the landmark beside it."""
    neutral, parameters = refined.neutral, posed.parameters
    distances, nearest = cKDTree(points.mean + points.identity @ parameters.identity).query(neutral)
    blank = np.where(distances < _NEAR_LANDMARK_M, 0, np.nan)
    regions, hidden = regions_at(neutral), posed.observations.hidden

    def surface(
        frame: int, pictures: Sequence[PosedImage], vertices: Floats, errors: Floats | None
    ) -> Surface:
        errors = landmark_distances[frame, nearest] + blank if errors is None else errors
        number = int(posed.person.numbers[frame])
        covered = hidden[frame] @ regions if hidden[frame].any() else None
        return Surface(
            frame=number, vertices=vertices, errors=errors, pictures=tuple(pictures), hidden=covered
        )

    if refined.displacer is None:
        for frame, pictures in posed.pictures(frames):
            vertices = expressed(head, neutral, parameters.actions[frame])
            yield surface(frame, list(pictures.values()), vertices, None)
        return

    def all_views() -> Iterator[tuple[tuple[int, list[PosedImage]], float, MeshViews]]:
        for frame, pictures in posed.pictures(frames):
            views = mesh_views(head, neutral, parameters.actions[frame], pictures)
            # Photos are not neighbours in time, whatever their timestamps.
            time = float(frame if posed.video.photos else posed.observations.times[frame])
            yield (frame, list(pictures.values())), time, views

    for (frame, shown), displaced in refined.displacer.run(all_views()):
        yield surface(frame, shown, displaced.vertices, displaced.errors)


def is_stereo(posed: PosedVideo) -> bool:
    weights = [seen.weights for seen in posed.observations.cameras]
    return len(weights) == 2 and bool(weights[0] @ weights[1])


def _facts(posed: PosedVideo, refined: RefinedShape) -> dict[str, str]:
    stereo = is_stereo(posed)
    facts = {"Cameras": "two" if stereo else "one", "Focal length": _focal_length(posed)}
    if calibration := posed.video.calibration:
        places = posed.parameters.translations
        facts["Calibration"] = describe_calibration(calibration, places, stereo=stereo)
    if others := len(posed.video.detections.frames()) - len(posed.person.numbers):
        facts["Other people"] = f"{counted(others, 'frame')} of someone else left out; see --people"
    if delay_s := posed.observations.delay_s:
        way = "older" if delay_s > 0 else "newer"
        facts["Second camera"] = f"{1000 * abs(delay_s):.0f} ms {way} than its timestamps say"
    if refined.displacer:
        share = f"{refined.measured:.0%}"
        facts["Dense stereo"] = f"measured {share} of the resting face; the rest was repaired"
    elif stereo:
        facts["Dense stereo"] = "none: it needs sharp pictures and an exact calibration"
    return facts


def _focal_length(posed: PosedVideo) -> str:
    """Describes the lens that took the most frames."""
    if (lenses := posed.observations.lenses) is None:
        return "as given"
    firsts = np.unique(lenses, return_index=True)[1]
    frame = int(firsts[np.bincount(lenses).argmax()])
    lens = posed.lens(frame, posed.person.detections(frame)[0].rig.cameras[0])
    focal, std = lens.matrix[0, 0], posed.parameters.zoom_stds[lenses[frame]]
    fov = 2 * math.degrees(math.atan(math.hypot(lens.width, lens.height) / 2 / focal))
    how = f"estimated to about {std:.0%}" if std < 0.8 * ZOOM_STD else "mostly assumed"
    text = f"{focal:.0f} px ({fov:.0f} degrees diagonally), {how}"
    if len(firsts) == 1:
        return text
    kind = "photo" if posed.video.photos else "shot"
    return f"{text} in frame {posed.person.numbers[frame]}; each {kind} has its own"
