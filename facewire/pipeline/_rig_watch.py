"""The watch on a job's rig, as the live engine and `register` both set it up."""

from pathlib import Path

import numpy as np

from facewire._landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER
from facewire.calibration._size import KnownFace
from facewire.calibration._watch import RigWatch
from facewire.engine.model._face_model import FaceModel
from facewire.engine.profile._file import load_profile
from facewire.engine.profile._folder import existing_profile
from facewire.pipeline._jobs import EngineJob


def watch_rig(job: EngineJob, model: FaceModel) -> RigWatch:
    vouched_for = job.profile is None or job.recorded_profile
    known = None if vouched_for else _known_face(existing_profile(str(job.profile)), model)
    return RigWatch(job.rig, job.baseline_m, known)


def _known_face(path: Path, model: FaceModel) -> KnownFace | None:
    profile = load_profile(path)
    if profile.eye_span_m is not None:
        return KnownFace(path.stem, profile.eye_span_m, measured=True)
    likeness = profile.likeness
    response = model.responses.get(likeness.detector) if likeness else None
    if not (likeness and response) or len(likeness.identity) != response.points.identity.shape[2]:
        return None
    points = response.points
    corners = np.isin(points.chosen, [RIGHT_EYE_OUTER, LEFT_EYE_OUTER])
    one, other = points.mean[corners] + points.identity[corners] @ likeness.identity
    return KnownFace(path.stem, float(np.linalg.norm(one - other)), measured=False)
