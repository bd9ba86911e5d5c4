"""Brings faces of any topology, unit and pose into the head frame, and links them to a head."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints
from facewire.core.landmarks import EYELIDS
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets.align import aligned, onto_template, still_weights
from facewire.offline.datasets.carry import Link, link_meshes, same_mesh
from facewire.offline.register.scans.similarity import Similarity

UNITS = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "in": 0.0254, "m": 1.0}
_HEAD_SIZES = 1.25  # heads differ from the average by less than this factor
_ENOUGH_PEOPLE = 50  # for an average face to find the landmarks on
_STILL_M = 0.004  # a vertex that all the actions together move so far counts half, at first


@dataclass(frozen=True, slots=True, eq=False)
class Placed:
    link: Link
    landmarks: Ints  # (L,) vertices
    landmark_numbers: Ints  # (L,) among the detector's
    unit: str  # a sentence


def place_faces(
    faces: Floats,
    triangles: Ints,
    references: list[int],
    base: FaceModel,
    name: str,
    metres_per_unit: float | None,
) -> Placed:
    """Moves the faces (N, V, 3) in place. references: each one's person's resting face."""
    head, resting, even = base.head, sorted(set(references)), np.ones(faces.shape[1])
    some = faces[resting[:: len(resting) // _ENOUGH_PEOPLE + 1]]
    average = np.mean([aligned(face, some[0], even) for face in some], axis=0)
    familiar = average.shape == head.mean.shape and np.array_equal(triangles, head.triangles)
    if familiar:
        pose = Similarity.between(average, head.mean)
        fitted = pose.apply(average)
    else:
        from facewire.offline.register.scans.fitter import fit_scan

        found = fit_scan(Mesh(average, triangles), base, name)
        pose, fitted = found.head_from_scan, found.vertices
    scale, unit = _unit(pose.scale, metres_per_unit)
    template, fitted = (scale / pose.scale * points for points in (pose.apply(average), fitted))
    link = same_mesh(head) if familiar else link_meshes(head, fitted, template, triangles)

    points = next(iter(base.responses.values())).points
    used = np.unique(triangles)
    landmarks = used[
        cKDTree(template[used]).query(fitted[cKDTree(head.mean).query(points.mean)[1]])[1]
    ]
    eyes = landmarks[np.isin(points.chosen, EYELIDS)]
    on_face = link.on_the_face(head)
    if familiar:  # a fit of the whole head would let the skull turn the face
        template = onto_template(template, head.mean, on_face, eyes).apply(template)
    faces *= np.float32(scale)
    for row in resting:
        faces[row] = onto_template(faces[row], template, on_face, eyes).apply(faces[row])
    unrest = np.square(link.actions).sum(axis=(0, 2)) + _STILL_M**2
    weights = still_weights(faces, references, (link.trust + 1e-3) / unrest)
    for row, rest in enumerate(references):
        if row != rest:
            faces[row] = aligned(faces[row], faces[rest], weights)
    return Placed(link, landmarks, points.chosen, unit)


def _unit(measured: float, given: float | None) -> tuple[float, str]:
    if given is not None:
        return given, "The unit was given."
    for unit, metres in UNITS.items():
        if abs(math.log(measured / metres)) < math.log(_HEAD_SIZES):
            return metres, f"By the head's size, the unit is {unit}."
    return measured, "No usual unit fits, so the average head was given a usual size."
