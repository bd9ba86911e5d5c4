"""Registers a sequence of 3D scans of one person."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import FACING
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.register.result import Progress, Registration, Surface
from facewire.offline.register.scans.fit import ScanParameters
from facewire.offline.register.scans.fitter import ScanFitter, all_actions, face_error, fitter_for
from facewire.offline.register.scans.raster import has_colour
from facewire.offline.register.scans.refine import FINE_STEPS
from facewire.offline.register.scans.sequence import (
    ActionEnergy,
    PlacedScan,
    learn_person,
    share_identity,
    smooth,
)
from facewire.offline.register.scans.sidecars import LooseTexture, loose_texture, read_bnd
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import TargetScan
from facewire.offline.register.scans.template import Template
from facewire.offline.register.scans.views import Viewpoint
from facewire.wire.messages import FaceState, Fit

_KEYFRAMES = 8  # scans that share the identity; all are held in memory at once
_VIEWS = (
    (768, 0),
    (512, 55),
    (512, -55),
)  # pixels and degrees of yaw, for the front and both cheeks

_Read = Callable[[Path], Mesh]


@dataclass(frozen=True, slots=True, eq=False)
class _Detail:
    """What a scan has beyond the model."""

    offsets_mm: Floats  # (V, 4) float16: each vertex's offset, then its distance from the scan
    error: float  # the face's mean distance, in metres
    coloured: bool


def register_scans(
    paths: Sequence[Path], model: FaceModel, progress: Progress, fps: float = 25.0
) -> Registration:
    """`paths` are the frames, in order. One that is damaged or shows no face fails alone."""
    return register_and_place(paths, model, progress, fps)[0]


def register_and_place(
    paths: Sequence[Path], model: FaceModel, progress: Progress, fps: float = 25.0
) -> tuple[Registration, dict[int, Similarity]]:
    """Also gives head_from_scan for each frame that did not fail."""
    fitter, total = fitter_for(model), len(paths)
    # Each pass reads the scans again, so that memory hardly grows with their number.
    # The last one is kept, so a single scan is read once.
    read = lru_cache(1)(read_mesh)
    progress(0, total)
    person, identity, starts, unit = _fit_person(fitter, paths, read)
    estimates, failures = _fit_frames(fitter, person, paths, read, starts, fps, progress)
    details, loose = _refine_frames(fitter, person, paths, read, estimates, progress)
    progress(total, total)

    def surfaces() -> Iterator[Surface]:
        for index, estimate in estimates.items():
            offsets, pictures = details[index].offsets_mm.astype(float) / 1000, []
            if details[index].coloured:
                mesh = loose.on(read(paths[index])) if loose else read(paths[index])
                views = (Viewpoint(side, math.radians(yaw)) for side, yaw in _VIEWS)
                pictures = [view.picture(mesh, estimate.head_from_scan) for view in views]
            yield Surface(
                frame=index,
                vertices=person.vertices.at(estimate.coefficients) + offsets[:, :3],
                errors=offsets[:, 3],
                pictures=tuple(pictures),
            )

    poses = {index: estimate.head_from_scan for index, estimate in estimates.items()}
    errors = np.array([details[i].error if i in details else np.nan for i in range(total)])
    registration = Registration(
        neutral=person.vertices.mean,
        triangles=person.triangles,
        states=list(_states(model, identity, estimates, errors, fps)),
        errors=errors,
        surfaces=surfaces,
        to_scale=unit is not None,
        failures=failures,
        facts=_facts(poses[min(poses)], unit) | ({"Texture": loose.name} if loose else {}),
    )
    return registration, poses


def _fit_person(
    fitter: ScanFitter, paths: Sequence[Path], read: _Read
) -> tuple[Template, Floats, dict[int, ScanParameters], str | None]:
    """From keyframes all over the sequence: as `learn_person`, then their fits and their unit."""
    if not paths:
        raise UserError("There are no scans to register. Name a mesh, or a folder of them.")
    spread = np.linspace(0, len(paths) - 1, _KEYFRAMES).round().astype(int).tolist()
    keyframes: dict[int, PlacedScan] = {}
    before, unit, causes = None, None, []
    for index in dict.fromkeys([*spread, *range(len(paths))]):
        if index not in spread and keyframes:
            break
        path = paths[index]
        try:
            frame = fitter.place(fitter.template, read(path), str(path), before, read_bnd(path))
        except UserError as error:
            causes.append(str(error))
            continue
        if not keyframes:
            frame, unit = fitter.with_unit(fitter.template, frame)
        keyframes[index], before = frame, frame.estimate
    if not keyframes:
        raise UserError(causes[0])
    shared = share_identity(fitter.template, list(keyframes.values()))
    estimates = {index: frame.estimate for index, frame in zip(keyframes, shared, strict=True)}
    return *learn_person(fitter.template, fitter.refiner, shared), estimates, unit


def _fit_frames(
    fitter: ScanFitter,
    person: Template,
    paths: Sequence[Path],
    read: _Read,
    starts: Mapping[int, ScanParameters],
    fps: float,
    progress: Progress,
) -> tuple[dict[int, ScanParameters], dict[int, str]]:
    """By frame: the pose and the smoothed actions, and the causes of the failures."""
    before, frames, failures = next(iter(starts.values())), {}, {}
    for index, path in enumerate(paths):
        start = starts.get(index, before)
        start = ScanParameters(start.head_from_scan, start.actions)
        try:
            placed = fitter.place(person, read(path), str(path), start, read_bnd(path))
        except UserError as error:
            failures[index] = str(error)
        else:
            before = placed.estimate
            frames[index] = ActionEnergy.of(index / fps, placed.estimate, placed.energy)
        progress(2 * (index + 1) // 3, len(paths))
    if not frames:
        raise UserError(failures[0])
    return dict(zip(frames, smooth(list(frames.values())), strict=True)), failures


def _refine_frames(
    fitter: ScanFitter,
    person: Template,
    paths: Sequence[Path],
    read: _Read,
    estimates: Mapping[int, ScanParameters],
    progress: Progress,
) -> tuple[dict[int, _Detail], LooseTexture | None]:
    """Each frame's detail, and the texture that was found for scans that name none."""
    details: dict[int, _Detail] = {}
    loose = None
    for index, estimate in estimates.items():
        mesh, pose = read(paths[index]), estimate.head_from_scan
        posed, target = person.vertices.at(estimate.coefficients), TargetScan(mesh, pose)
        refined, matches = fitter.refiner.refine(posed, target, pose, FINE_STEPS)
        distances = target.distances(refined, matches, pose)
        if not details:
            shows_face = partial(fitter.shows_face, head_from_scan=pose)
            loose = loose_texture(paths[index], mesh, shows_face)
        details[index] = _Detail(
            (1000 * np.c_[refined - posed, distances]).astype(np.float16),
            face_error(person, distances),
            has_colour(loose.on(mesh) if loose else mesh),
        )
        progress((2 * len(paths) + index + 1) // 3, len(paths))
    return details, loose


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
    model: FaceModel,
    identity: Floats,
    estimates: dict[int, ScanParameters],
    errors: Floats,
    fps: float,
) -> Iterator[FaceState]:
    camera_from_scan = _camera_axes(estimates[min(estimates)].head_from_scan)
    reader = EmotionReader(tensor_in_weights(model.head, model.tensor))
    for index, error in enumerate(errors.tolist()):
        fit = None
        if estimate := estimates.get(index):
            pose, actions = estimate.head_from_scan, all_actions(estimate)
            emotions = reader.read(actions, index / fps)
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
