"""Sets up the monitor of a job's calibration, for the live engine and for `register`."""

from pathlib import Path

import numpy as np

from facewire.calibration.monitor.size import KnownFace
from facewire.calibration.monitor.watch import RigWatch
from facewire.core.landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER
from facewire.engine.model.face_model import FaceModel
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import existing_profile
from facewire.live.jobs import EngineJob


def watch_rig(job: EngineJob, model: FaceModel) -> RigWatch:
    known = None
    if job.profile is not None and not job.recorded_profile:
        known = _known_face(existing_profile(job.profile), model)
    return RigWatch(job.rig, job.baseline_m, known)


def _known_face(path: Path, model: FaceModel) -> KnownFace | None:
    """The profile's eye span: as a stereo pair measured it, or else from its identity."""
    profile = load_profile(path)
    if profile.eye_span_m is not None:
        return KnownFace(path.stem, profile.eye_span_m, measured=True)
    prior = profile.prior
    response = model.responses.get(prior.detector) if prior else None
    if not (prior and response) or len(prior.identity) != response.points.identity.shape[2]:
        return None
    points = response.points
    corners = np.isin(points.chosen, [RIGHT_EYE_OUTER, LEFT_EYE_OUTER])
    one, other = points.mean[corners] + points.identity[corners] @ prior.identity
    return KnownFace(path.stem, float(np.linalg.norm(one - other)), measured=False)
