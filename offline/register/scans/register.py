"""Registers a sequence of 3D scans of one person."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import FACING
from facewire.engine.model.face_model import FaceModel
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.register.result import Picture, Registration, Surface
from facewire.offline.register.scans.bnd import read_bnd
from facewire.offline.register.scans.find_texture import LooseTexture, loose_texture
from facewire.offline.register.scans.fit import Estimate
from facewire.offline.register.scans.fitter import Fitter, all_actions, face_error, fitter_for
from facewire.offline.register.scans.raster import has_colour
from facewire.offline.register.scans.refine import FURTHER
from facewire.offline.register.scans.sequence import (
    Frame,
    Keyframe,
    learn_person,
    share_identity,
    smooth,
)
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import Target
from facewire.offline.register.scans.views import Viewpoint
from facewire.wire.messages import FaceState, Fit

_KEYFRAMES = 8
_VIEWS = ((768, 0), (512, 55), (512, -55))  # pixels and degrees of yaw


def register_scans(
    paths: Sequence[Path],
    model: FaceModel,
    progress: Callable[[int, int | None], None],
    fps: float = 25.0,
) -> Registration:
    """`paths` are the frames, in order. One that is damaged or shows no face fails alone."""
    return register_and_place(paths, model, progress, fps)[0]


def register_and_place(
    paths: Sequence[Path],
    model: FaceModel,
    progress: Callable[[int, int | None], None],
    fps: float = 25.0,
) -> tuple[Registration, dict[int, Similarity]]:
    """Also gives head_from_scan for each frame that did not fail."""
    fitter, failures = fitter_for(model), dict[int, str]()
    progress(0, len(paths))
    keyframes, unit = _keyframes(fitter, paths, failures)
    shared = share_identity(fitter.template, list(keyframes.values()))
    person, identity = learn_person(fitter.template, fitter.refiner, shared)
    starts = {index: frame.estimate for index, frame in zip(keyframes, shared, strict=True)}
    before = shared[0].estimate
    del keyframes, shared

    # Scans are read again for each pass, so that memory hardly grows with their number.
    frames: dict[int, Frame] = {}
    for index, path in enumerate(paths):
        start = starts.get(index, before)
        try:
            start = Estimate(start.head_from_scan, start.actions)
            placed = fitter.place(person, read_mesh(path), str(path), start, read_bnd(path))
        except UserError as error:
            failures[index] = str(error)
        else:
            failures.pop(index, None)
            before, frames[index] = (
                placed.estimate,
                Frame.of(index / fps, placed.estimate, placed.energy),
            )
        progress(2 * (index + 1) // 3, len(paths))
    if not frames:
        raise UserError(failures[min(failures)])
    estimates = dict(zip(frames, smooth(list(frames.values())), strict=True))
    del frames

    details: dict[int, Floats] = {}  # (V, 4) each vertex's offset and error, in millimetres
    errors, coloured = np.full(len(paths), np.nan), set()
    first, loose = min(estimates), None
    for index, estimate in estimates.items():
        mesh, pose = read_mesh(paths[index]), estimate.head_from_scan
        posed = person.vertices.at(estimate.coefficients)
        target = Target(mesh, pose)
        refined, matches = fitter.refiner.refine(posed, target, pose, FURTHER)
        distances = target.distances(refined, matches, pose)
        details[index] = (1000 * np.c_[refined - posed, distances]).astype(np.float16)
        errors[index] = face_error(person, distances)
        if index == first:
            loose = loose_texture(fitter, paths[index], mesh, pose)
        if has_colour(loose.on(mesh) if loose else mesh):
            coloured.add(index)
        progress((2 * len(paths) + index + 1) // 3, len(paths))
    progress(len(paths), len(paths))

    def surfaces() -> Iterator[Surface]:
        for index, estimate in estimates.items():
            detail = details[index].astype(float) / 1000
            pose = estimate.head_from_scan
            yield Surface(
                frame=index,
                vertices=person.vertices.at(estimate.coefficients) + detail[:, :3],
                errors=detail[:, 3],
                pictures=_pictures(paths[index], loose, pose) if index in coloured else (),
            )

    poses = {index: estimate.head_from_scan for index, estimate in estimates.items()}
    registration = Registration(
        neutral=person.vertices.mean,
        triangles=person.triangles,
        states=list(_states(model, identity, estimates, errors, fps)),
        errors=errors,
        surfaces=surfaces,
        to_scale=unit is not None,
        failures=dict(sorted(failures.items())),
        facts=_facts(poses[first], unit) | ({"Texture": loose.name} if loose else {}),
    )
    return registration, poses


def _keyframes(
    fitter: Fitter, paths: Sequence[Path], failures: dict[int, str]
) -> tuple[dict[int, Keyframe], str | None]:
    """Scans from all over the sequence, each fitted alone, and their unit."""
    if not paths:
        raise UserError("There are no scans to register. Name a mesh, or a folder of them.")
    spread = np.linspace(0, len(paths) - 1, _KEYFRAMES).round().astype(int).tolist()
    keyframes: dict[int, Keyframe] = {}
    before, unit = None, None
    for index in dict.fromkeys([*spread, *range(len(paths))]):
        if index not in spread and keyframes:
            break
        path = paths[index]
        try:
            frame = fitter.place(
                fitter.template, read_mesh(path), str(path), before, read_bnd(path)
            )
        except UserError as error:
            failures[index] = str(error)
            continue
        if not keyframes:
            frame, unit = fitter.with_unit(fitter.template, frame)
        keyframes[index], before = frame, frame.estimate
    if not keyframes:
        raise UserError(failures[0])
    return keyframes, unit


def _pictures(
    path: Path, loose: LooseTexture | None, head_from_scan: Similarity
) -> tuple[Picture, ...]:
    mesh = loose.on(read_mesh(path)) if loose else read_mesh(path)
    views = (Viewpoint(side, math.radians(yaw)) for side, yaw in _VIEWS)
    return tuple(view.picture(mesh, head_from_scan) for view in views)


def _camera_axes(head_from_scan: Similarity) -> Floats:
    """camera_from_scan (3, 3). The camera is at the scan's origin, along the axis that is faced."""
    quarter_turns = Rotation.create_group("O").as_matrix().round()
    nearest = np.tensordot(quarter_turns, head_from_scan.rotation).argmax()
    axes: Floats = FACING @ quarter_turns[nearest]
    return axes


def _facts(first: Similarity, unit: str | None) -> dict[str, str]:
    axes = [
        f"{'-+'[int(row.sum() > 0)]}{'xyz'[np.abs(row).argmax()]}" for row in _camera_axes(first)
    ]
    assumed = f"unknown; taken as {1000 * first.scale:.5g} mm"
    return {
        "Unit of the scans": f"{unit or assumed}, by the head's size",
        "Camera's x, y and z": f"the scans' {', '.join(axes)}",
    }


def _states(
    model: FaceModel, identity: Floats, estimates: dict[int, Estimate], errors: Floats, fps: float
) -> Iterator[FaceState]:
    camera_from_scan = _camera_axes(estimates[min(estimates)].head_from_scan)
    reader = EmotionReader(*tensor_in_weights(model.head, model.tensor))
    for index, error in enumerate(errors.tolist()):
        fit = None
        if estimate := estimates.get(index):
            pose, actions = estimate.head_from_scan, all_actions(estimate)
            emotions = reader.read(lambda: identity, actions, index / fps)
            rotation = camera_from_scan @ pose.rotation.T
            fit = Fit(
                confidence=1 / (1 + (error / 0.002) ** 2),
                position=-rotation @ pose.translation,
                rotation=rotation,
                actions=actions,
                emotions=emotions,
                strength=float(np.linalg.norm(emotions)),
                outline=np.zeros((0, 2, 2)),
                identity=identity,
            )
        yield FaceState(frame=index, time=index / fps, captured=0.0, fit=fit)
