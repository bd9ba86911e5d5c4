"""The whole build, from the source wheel to a model."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from facewire.capture.detectors.bundle import default_bundle
from facewire.capture.detectors.bundle_mesh import BundleMesh
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.litert import require_litert
from facewire.capture.detectors.mediapipe_graph import is_usable
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import FaceModel, Response
from facewire.engine.model.file import load_model
from facewire.offline.builder.action_response import learn_action_response
from facewire.offline.builder.dataset import generate_datasets, generate_occlusions
from facewire.offline.builder.head import identities_in, learn_head
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.point_response import learn_point_response
from facewire.offline.builder.turn_bias import without_turn_bias
from facewire.offline.builder.visibility import learn_visibility

_COVERED = 0.7  # people with things in front of them, for each one without
# Told the name of a stage, and the share of it that has just been done.
Progress = Callable[[str, float], None]


def choose_detectors(landmarker: Path | None) -> dict[str, Path | None]:
    """MediaPipe's mesh if it can run here; the bundle's if it is named, or is all there is."""
    detectors: dict[str, Path | None] = {FaceMesh.detector: None} if is_usable() else {}
    if landmarker or not detectors:
        require_litert("--landmarker")
        detectors[BundleMesh.detector] = bundle = landmarker or default_bundle()
        BundleMesh(bundle).close()  # a damaged file should fail now, and not in half an hour
    return detectors


def build_model(
    wheel: Path,
    detectors: Mapping[str, Path | None],
    seed: int,
    people: int,
    workers: int,
    progress: Progress,
    *,
    keep_head: bool = False,
) -> tuple[FaceModel, dict[str, Floats]]:
    """The model, and for each detector the actions' correlations (52,) on unseen people.

    detectors: the Face Landmarker bundle of each, or None for MediaPipe's own mesh.
    keep_head: take the built-in head and tensor, in whose terms users' files are stored.
    """
    source, shipped = MakeHuman(wheel), load_model()
    builtin = shipped.responses
    # Profiles store a face against the layout, so every model shares the built-in one's.
    layouts = [(bundle, builtin[name].layout) for name, bundle in detectors.items()]
    advance = partial(progress, "Photographing")
    datasets = generate_datasets(wheel, layouts, seed, people, workers, advance)
    neutrals = datasets[0].neutrals
    if keep_head:
        head, tensor = shipped.head, shipped.tensor
        shapes = identities_in(head, source, neutrals)
    else:
        head, tensor, shapes = learn_head(np.random.default_rng(seed), source, neutrals)
    responses, correlations = {}, {}
    for name in detectors:
        dataset, layout = datasets.pop(0), builtin[name].layout
        advance = partial(progress, f"{name}: learning")
        advance(0)
        actions = learn_action_response(seed, dataset, layout, advance)
        points = learn_point_response(dataset, layout, shapes, actions, builtin[name].points)
        responses[name] = Response(layout, actions.response, without_turn_bias(points, dataset))
        correlations[name] = actions.correlations
    advance, covered = partial(progress, "Covering faces"), max(round(_COVERED * people), 2)
    visibility = learn_visibility(
        seed, generate_occlusions(wheel, layouts, seed, covered, workers, advance)
    )
    return FaceModel(head, tensor, responses, visibility), correlations
