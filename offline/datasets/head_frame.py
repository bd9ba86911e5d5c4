"""Moves faces of any topology, unit and pose into the head frame, by fitting a head to them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints
from facewire.core.landmarks import EYELIDS
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets.correspondence import (
    Correspondence,
    find_correspondence,
    identity_correspondence,
)
from facewire.offline.datasets.procrustes import aligned, onto_template, stability_weights
from facewire.offline.register.scans.similarity import Similarity

UNITS = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "in": 0.0254, "m": 1.0}
_MAX_SIZE_RATIO = 1.25  # heads differ from the average by less than this factor
_MAX_PEOPLE = 50  # for an average face to find the landmarks on


@dataclass(frozen=True, slots=True, eq=False)
class HeadFit:
    """How a mesh's vertices relate to the built-in head and to the detector's landmarks."""

    correspondence: Correspondence
    landmarks: Ints  # (L,) vertices
    landmark_numbers: Ints  # (L,) among the detector's
    unit_note: str  # a sentence on how the unit was chosen


def move_to_head_frame(
    faces: Floats,
    triangles: Ints,
    references: list[int],
    base: FaceModel,
    name: str,
    metres_per_unit: float | None,
) -> HeadFit:
    """Moves the faces (N, V, 3) in place, as a copy may take gigabytes.

    references: for each face, the index of that person's resting one.
    """
    head, resting, uniform = base.head, sorted(set(references)), np.ones(faces.shape[1])
    some = faces[resting[:: len(resting) // _MAX_PEOPLE + 1]]
    average = np.mean([aligned(face, some[0], uniform) for face in some], axis=0)
    same_topology = average.shape == head.mean.shape and np.array_equal(triangles, head.triangles)
    if same_topology:
        pose = Similarity.between(average, head.mean)
        fitted = pose.apply(average)
    else:
        from facewire.offline.register.scans.fitter import fit_scan

        found = fit_scan(Mesh(average, triangles), base, name)
        pose, fitted = found.head_from_scan, found.vertices
    scale, unit = _unit(pose.scale, metres_per_unit)
    template, fitted = (scale / pose.scale * points for points in (pose.apply(average), fitted))
    correspondence = (
        identity_correspondence(head)
        if same_topology
        else find_correspondence(head, fitted, template, triangles)
    )

    points = next(iter(base.responses.values())).points
    used = np.unique(triangles)
    landmarks = used[
        cKDTree(template[used]).query(fitted[cKDTree(head.mean).query(points.mean)[1]])[1]
    ]
    eyes = landmarks[np.isin(points.chosen, EYELIDS)]
    face_weights = correspondence.face_weights(head)
    if same_topology:  # a fit of the whole head would let the skull turn the face
        template = onto_template(template, head.mean, face_weights, eyes).apply(template)
    faces *= np.float32(scale)
    for row in resting:
        faces[row] = onto_template(faces[row], template, face_weights, eyes).apply(faces[row])
    weights = stability_weights(faces, references, correspondence.stability())
    for row, rest in enumerate(references):
        if row != rest:
            faces[row] = aligned(faces[row], faces[rest], weights)
    return HeadFit(correspondence, landmarks, points.chosen, unit)


def _unit(measured: float, given: float | None) -> tuple[float, str]:
    """Metres per unit, and a note on the choice."""
    if given is not None:
        return given, "The unit was given."
    for unit, metres in UNITS.items():
        if abs(math.log(measured / metres)) < math.log(_MAX_SIZE_RATIO):
            return metres, f"By the head's size, the unit is {unit}."
    return measured, "No usual unit fits, so the average head was given a usual size."
