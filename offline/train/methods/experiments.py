"""The experiments of Graßhof et al., section 5, on landmarks (P, S, E, 3L) in metres."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_angles
from facewire.engine.model.multilinear import hosvd, leading_vectors, mode_product
from facewire.engine.model.tensor import Tensor, apathetic_faces, apathy_point, learn_tensor
from facewire.engine.model.three_way import learn_three_way
from facewire.offline.train.methods.cameras import (
    Observation,
    affine_camera,
    project,
    projective_camera,
)
from facewire.offline.train.methods.variants import Variant, four_way_variant, three_way_variants

Calibrate = Callable[[Floats, Floats], Floats]
CAMERAS: dict[str, Calibrate] = {"projective": projective_camera, "affine": affine_camera}
DISTANCES_M = (0.3, 0.6, 1.5)  # a phone in the hand, a desk, and across a room
PIXELS_PER_M, PIXEL_NOISE = 2000.0, 0.5  # at the face, whatever its distance
_CAMERA_ITERATIONS = 4  # alternations between the cameras and the faces
_PERSON_RANK, _SHAPE_RANK = 30, 250  # as tensor3's default, and full rank for 83 landmarks


@dataclass(frozen=True, slots=True, eq=False)
class Fold:
    """Steps 1 and 2 of Algorithm 3: the models of everyone but one."""

    own: Floats  # (S E, D) the faces that were left out
    others: Floats  # (P - 1, S E, D)
    variants: dict[str, Variant]
    known: dict[str, Floats]  # for each variant, the true w3 (S E, m3)


def leave_out(faces: Floats, person: int) -> Fold:
    others = np.delete(faces, person, axis=0)
    count, strengths, emotions, size = others.shape
    flat = others.reshape(count, -1, size)
    variants = three_way_variants(learn_three_way(flat, _PERSON_RANK, emotions + 1), strengths)
    known = {name: variant.expression.rows for name, variant in variants.items()}
    tensor = _tensor_of(others)
    variants["4D"] = four_way_variant(tensor)
    levels = tensor.strength_factor / tensor.strength_factor[-1]
    known["4D"] = np.c_[np.ones(strengths * emotions), np.kron(levels[:, None], np.eye(emotions))]
    return Fold(faces[person].reshape(-1, size), flat, variants, known)


def transfer_errors(fold: Fold, rng: np.random.Generator) -> dict[str, Floats]:
    """Steps 3 to 6: by variant, Eq. 51 (S E, 3) for approximation, expression and person transfer.

    A name that starts with m has one person vector for all the faces.
    """
    observations = [Observation.in_space(face) for face in fold.own]
    partners = rng.integers(len(fold.others), size=len(observations))
    errors: dict[str, list[list[float]]] = defaultdict(list)
    for name, variant in fold.variants.items():
        shared, together = variant.fit(observations)
        for index, (face, partner) in enumerate(zip(fold.own, partners, strict=True)):
            person, (alone,) = variant.fit(observations[index : index + 1])
            for label, w2, w3 in ((name, person, alone), (f"m{name}", shared, together[index])):
                pairs = (
                    (variant.face(w2, w3), face),
                    (variant.face(w2, fold.known[name][index]), face),
                    (variant.face(variant.person.rows[partner], w3), fold.others[partner, index]),
                )
                errors[label].append(
                    [float(np.linalg.norm(a - b) / np.linalg.norm(b)) for a, b in pairs]
                )
    return {name: np.array(rows) for name, rows in errors.items()}


def reconstruct(
    variant: Variant, pictures: Sequence[Floats], calibrate: Calibrate = projective_camera
) -> tuple[Floats, Floats]:
    """Algorithm 2: faces (k, L, 3) and cameras (k, 3, 4) from one person's pixels, each (L, 2)."""
    usual = variant.face(variant.person.rows.mean(axis=0), variant.start).reshape(-1, 3)
    cameras, expressions = [calibrate(usual, pixels) for pixels in pictures], None
    for _ in range(_CAMERA_ITERATIONS):
        observations = list(map(Observation.through, cameras, pictures))
        person, expressions = variant.fit(observations, expressions)
        faces = np.array([variant.face(person, w3).reshape(-1, 3) for w3 in expressions])
        cameras = list(map(calibrate, faces, pictures))
    return faces, np.array(cameras)


def reprojection_errors(fold: Fold, name: str, seed: int) -> Floats:
    """(distances, cameras, 2): the mean error in pixels, and in metres in space.

    The person's six strongest faces are photographed by a pinhole camera, each turned at random.
    """
    rng = np.random.default_rng(seed)
    truths = fold.own[-6:].reshape(-1, fold.own.shape[1] // 3, 3)
    turns = [rotation_from_angles(*rng.uniform(-1, 1, 3) * [0.5, 0.25, 0.1]) for _ in truths]
    errors = np.zeros((len(DISTANCES_M), len(CAMERAS), 2))
    for row, distance in zip(errors, DISTANCES_M, strict=True):
        lens = np.diag([PIXELS_PER_M * distance] * 2 + [1.0])
        pictures = [
            project(lens @ np.c_[turn, [0, 0, distance]], face)
            + rng.normal(0, PIXEL_NOISE, (len(face), 2))
            for turn, face in zip(turns, truths, strict=True)
        ]
        for cell, calibrate in zip(row, CAMERAS.values(), strict=True):
            faces, cameras = reconstruct(fold.variants[name], pictures, calibrate)
            drawn = np.array(list(map(project, cameras, faces)))
            cell[:] = [np.linalg.norm(d, axis=2).mean() for d in (drawn - pictures, faces - truths)]
    return errors


@dataclass(frozen=True, slots=True, eq=False)
class Origins:
    """Sections 5.1.2 and 5.2, for the apathetic face and, if there is one, the neutral face."""

    from_lines: dict[str, float]  # root mean square distance of a landmark, in metres
    ranks: list[int]
    by_rank: dict[str, Floats]  # the same for Eq. 50, at each of those person ranks
    own: dict[str, float]  # at full rank, with everyone centred on their own face
    star: Floats  # (S, E, 2) the mean expressions in their main plane
    places: dict[str, Floats]  # (2,) the origins in that plane


def compare_origins(faces: Floats, neutrals: Floats | None) -> Origins:
    """neutrals: (P, D)."""
    tensor = np.moveaxis(faces, 3, 0).astype(float)
    size, people, _, emotions = tensor.shape
    own = {"apathy": apathetic_faces(tensor)}
    points = {"apathy": apathy_point(tensor)}
    if neutrals is not None:
        own["neutral"], points["neutral"] = neutrals.T, neutrals.mean(axis=0)
    means = tensor.mean(axis=1)
    steps = (tensor[:, :, 1:] - tensor[:, :, :1]).reshape(size, -1, emotions)
    lines = np.hstack([leading_vectors(steps[..., e], 1) for e in range(emotions)])
    ranks = sorted({round(rank) for rank in np.geomspace(1, people, 7)})

    def distance_from_lines(point: Floats) -> float:
        apart = point[:, None] - means[:, 0]
        return _per_landmark(apart - lines * (lines * apart).sum(axis=0))

    def residual(centred: Floats, rank: int) -> float:
        core, factors = hosvd(centred, (min(size, _SHAPE_RANK, centred[0].size), rank, 1, emotions))
        for mode, factor in enumerate(factors):
            core = mode_product(core, factor, mode)
        return _per_landmark(centred - core)

    centre = means.mean(axis=(1, 2))
    plane = leading_vectors(means.reshape(size, -1) - centre[:, None], 2)
    return Origins(
        {name: distance_from_lines(point) for name, point in points.items()},
        ranks,
        {
            name: np.array([residual(tensor - point[:, None, None, None], r) for r in ranks])
            for name, point in points.items()
        },
        {name: residual(tensor - each[:, :, None, None], people) for name, each in own.items()},
        (np.moveaxis(means, 0, 2) - centre) @ plane,
        {name: (point - centre) @ plane for name, point in points.items()},
    )


def _tensor_of(faces: Floats) -> Tensor:
    rank = min(faces.shape[3], _SHAPE_RANK, faces[..., 0].size)
    return learn_tensor(np.moveaxis(faces, 3, 0), rank)


def _per_landmark(differences: Floats) -> float:
    return float(np.sqrt(3 * np.square(differences).mean()))
