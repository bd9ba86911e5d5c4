"""Fits the head to single scans."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.register.scans.finder import ScanFinder
from facewire.offline.register.scans.fit import (
    FROM_AFAR,
    FitQuality,
    ScanLandmarks,
    ScanParameters,
    fit,
    fit_quality,
)
from facewire.offline.register.scans.refine import FULL_STEPS, SurfaceRefiner
from facewire.offline.register.scans.sequence import PlacedScan
from facewire.offline.register.scans.sidecars import bnd_starts
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import TargetScan
from facewire.offline.register.scans.template import FITTED, Template, make_template

# Each unit in metres, and the factor by which a head may then differ from the average size.
_UNITS = {
    "millimetres": (0.001, 1.25),
    "centimetres": (0.01, 1.2),
    "inches": (0.0254, 1.1),
    "decimetres": (0.1, 1.1),
    "metres": (1.0, 1.25),
}
_UNIT_LOSS = 0.04  # of `FitQuality.close`: a unit that costs more is the wrong one
_OTHER_UNIT = 1.3  # a scan whose scale differs from the last by this factor is in another unit
_FACE = FitQuality(covered=0.45, close=0.7, relief=0.68)  # the least that counts as one
_MAX_GUESSES = 24  # places that are tried, which bounds the time for a scan without a face
_NO_FACE = "No face was found in {}. A scan must show one person's eyes, nose and mouth."
_NO_FIT = (
    "What may be a face in {} does not fit {}. "
    "A scan must show one person's eyes, nose and mouth, in 3D and without stretching."
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ScanFit:
    """The model's head on one scan. Vertices are in the head frame, in metres."""

    vertices: Floats  # (V, 3) on the scan's surface, with its expression
    neutral: Floats  # (V, 3) those less the actions
    identity: Floats  # (I,)
    actions: Floats  # (52,)
    head_from_scan: Similarity  # its `inverse().apply` gives the scan's own coordinates
    errors: Floats  # (V,) distance from the scan; NaN where it has nothing
    error: float  # their mean over the face
    unit: str | None  # of the scan, if the head's size suits a usual one; else size is assumed


def fit_scan(
    mesh: Mesh, model: FaceModel, name: str = "the scan", *, neutral: bool = False
) -> ScanFit:
    """`name` is for the UserError if there is no face. `neutral` says that the face is at rest."""
    fitter = fitter_for(model)
    template = fitter.template.at_rest() if neutral else fitter.template
    frame, unit = fitter.with_unit(template, fitter.place(template, mesh, name))
    estimate = frame.estimate
    vertices, matches = fitter.refiner.refine(
        template.vertices.at(estimate.coefficients),
        frame.target,
        estimate.head_from_scan,
        FULL_STEPS,
    )
    errors = frame.target.distances(vertices, matches, estimate.head_from_scan)
    actions = all_actions(estimate)
    return ScanFit(
        vertices=vertices,
        neutral=vertices - np.tensordot(actions, model.head.actions, 1),
        identity=estimate.coefficients[: template.identities],
        actions=actions,
        head_from_scan=estimate.head_from_scan,
        errors=errors,
        error=face_error(template, errors),
        unit=unit,
    )


def all_actions(estimate: ScanParameters) -> Floats:
    actions = np.zeros(len(ACTIONS))
    actions[FITTED] = estimate.actions
    return actions


def face_error(template: Template, errors: Floats) -> float:
    return float(np.nanmean(errors[template.face > 0.99]))


class ScanFitter:
    """Holds what is costly to make for each scan: the detector, the template and the refiner."""

    def __init__(self, model: FaceModel) -> None:
        self._finder = ScanFinder(model)
        self._detector_lock = threading.Lock()
        self.template = make_template(model.head, self._finder.response.points)
        self.refiner = SurfaceRefiner(self.template)

    def place(
        self,
        template: Template,
        mesh: Mesh,
        name: str,
        before: ScanParameters | None = None,
        bnd: Floats | None = None,
    ) -> PlacedScan:
        """Fits the first place on the scan that proves to be a face.

        `before` is the fit to another scan of this person, whose scale is kept if it suits.
        """
        message = _NO_FACE.format(name)
        with self._detector_lock:
            for pose, marks in self._starts(mesh, before, bnd):
                scale = before.head_from_scan.scale if before else None
                if scale and abs(math.log(pose.scale / scale)) < math.log(_OTHER_UNIT):
                    pose = pose.rescaled(scale)
                free_scale = pose.scale != scale
                coefficients = np.zeros(template.vertices.basis.shape[2])
                start = ScanParameters(pose, before.coefficients if before else coefficients)
                target = TargetScan(mesh, pose)
                estimate, energy = fit(
                    template, target, marks, start, FROM_AFAR, free_scale=free_scale
                )
                if np.greater(fit_quality(template, target, estimate), _FACE).all():
                    return PlacedScan(target, marks, estimate, energy, free_scale)
                if marks is not None:
                    message = _NO_FIT.format(name, "the other scans" if before else "a human head")
        raise UserError(message)

    def with_unit(self, template: Template, frame: PlacedScan) -> tuple[PlacedScan, str | None]:
        """Fitted at its true size, if some usual unit gives the head a usual size."""
        pose, target = frame.estimate.head_from_scan, frame.target
        for unit, (metres, tolerance) in _UNITS.items():
            if abs(math.log(pose.scale / metres)) < math.log(tolerance):
                start = replace(frame.estimate, head_from_scan=pose.rescaled(metres))
                estimate, energy = fit(template, target, frame.marks, start, FROM_AFAR[2:])
                free, fixed = (fit_quality(template, target, e) for e in (frame.estimate, estimate))
                if fixed.close > free.close - _UNIT_LOSS:
                    return PlacedScan(target, frame.marks, estimate, energy), unit
        return replace(frame, free_scale=False), None

    def shows_face(self, mesh: Mesh, head_from_scan: Similarity) -> bool:
        with self._detector_lock:
            return self._finder.shows_face(mesh, head_from_scan)

    def _starts(
        self, mesh: Mesh, before: ScanParameters | None, bnd: Floats | None
    ) -> Iterator[tuple[Similarity, ScanLandmarks | None]]:
        finder = self._finder
        if before and (seen := finder.detect(mesh, before.head_from_scan)):
            yield seen
        if bnd is not None:
            given = bnd_starts(bnd, finder.response.layout.template, self.template.landmark_numbers)
            yield from filter(None, (finder.detect(mesh, pose) for pose, _ in given))
            yield from given
        for guess in islice(finder.guesses(mesh), _MAX_GUESSES):
            if seen := finder.detect(mesh, guess):
                yield seen
        if before:  # the detector may fail on a grimace; the surface alone must then do
            yield before.head_from_scan, None


@lru_cache(maxsize=1)
def fitter_for(model: FaceModel) -> ScanFitter:
    return ScanFitter(model)
