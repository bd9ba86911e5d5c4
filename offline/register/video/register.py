"""Registers what cameras saw: a take, a video, a stereo pair, or several photos of one person."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel, Response
from facewire.engine.model.file import load_model
from facewire.engine.profile.adjust import Adjuster
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import existing_profile
from facewire.engine.profile.profile import Profile
from facewire.engine.tracking.state import FacePrior
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.statistics import no_face_error
from facewire.offline.register.result import Registration
from facewire.offline.register.video.fit import Gathered, gather, solve
from facewire.offline.register.video.log import Cast, Log
from facewire.offline.register.video.pictures import refine
from facewire.offline.register.video.result import Fitted, as_recorded
from facewire.offline.register.video.source import Footage, Meter
from facewire.offline.register.video.spool import Spool
from facewire.offline.register.video.views import Views
from facewire.wire.messages import Fit, Landmarks

Progress = Callable[[int, int | None], None]

# Roughly, each stage's share of the time.
_DETECTING, _READING, _SOLVING, _REFINING = 0.5, 0.07, 0.1, 0.33

_log = logging.getLogger(__name__)


def register_footage(capture: CaptureJob, settings: EngineJob, progress: Progress) -> Registration:
    """The source is read again by `surfaces`, so it must stay where it is."""
    return _register(Footage([capture]), settings, progress)


def register_photos(
    paths: Sequence[Path], capture: CaptureJob, settings: EngineJob, progress: Progress
) -> Registration:
    """Frame i is the photo at paths[i]. They share one identity, and each has its own lens."""
    jobs = [replace(capture, source=str(path), second=None) for path in paths]
    return _register(Footage(jobs), settings, progress)


def _register(footage: Footage, settings: EngineJob, progress: Progress) -> Registration:
    model, meter = load_model(settings.model), Meter(progress, footage)
    recorded: dict[int, Fit] = {}
    with closing(Spool()) as spool:
        with footage.opened(settings) as (settings, frames):
            named = settings.profile
            profile = Profile() if named is None else load_profile(existing_profile(named))
            log = Log(model, settings, spool)
            for frame, message in frames:
                if isinstance(message, Landmarks):
                    log.add(frame, message)
                elif message.fit:
                    recorded[frame] = message.fit
                meter.reading(_DETECTING)
        if recorded:
            meter.finish()
            return as_recorded(model.head, footage, recorded)
        cast = log.cast(photos=footage.photos)
        if not len(cast.frames):
            if footage.unread and len(footage.unread) == len(footage.times):
                raise UserError(footage.unread[0])
            raise no_face_error(footage.name, len(footage.times), None)
        known = _likeness(profile, log.detector, log.response)
        gathered = gather(
            log.response,
            [log.trail(cast, camera) for camera in cast.notes],
            np.array(footage.times)[cast.frames],
            photos=footage.photos,
            lens_known=bool(settings.rig) or settings.fov_deg is not None,
            known=known,
            advance=meter.stage(_READING, sum(map(len, cast.notes.values()))),
        )
    if log.blind and (actions := footage.recorded_actions()):
        # The live tracker saw the skin, which a take without video has not kept.
        for moment, frame in enumerate(cast.frames.tolist()):
            if frame in actions:
                gathered.evidence.actions[moment] = actions[frame]
        profile = Profile(prior=known)  # its gains are in those already
    fitted = _fit(model, footage, log, cast, gathered, replace(profile, prior=known), meter)
    registration = fitted.registration()
    meter.finish()
    return registration


def _fit(
    model: FaceModel,
    footage: Footage,
    log: Log,
    cast: Cast,
    gathered: Gathered,
    profile: Profile,
    meter: Meter,
) -> Fitted:
    points, evidence = log.response.points, gathered.evidence
    solution = solve(
        points,
        evidence,
        photos=footage.photos,
        expected=profile.prior.identity if profile.prior else None,
        smoothing=profile.tuning[:, 2],
        advance=meter.stage(_SOLVING, len(cast.frames)),
    )
    unknowns = solution.unknowns
    views = Views(footage, cast, gathered, unknowns)
    shape = points.shape_from_identity @ unknowns.identity
    advance = meter.stage(_REFINING, len(cast.frames))
    return Fitted(
        model=model,
        points=points,
        footage=footage,
        frames=cast.frames,
        faces=log.faces(),
        views=views,
        gathered=gathered,
        solution=solution,
        sculpture=refine(model.head, shape, evidence, unknowns, views.film, advance),
        adjust=Adjuster(profile),
    )


def _likeness(profile: Profile, detector: str, response: Response) -> FacePrior | None:
    known, sizes = (
        profile.prior,
        (response.points.identity.shape[2], response.layout.template.size),
    )
    if known and (known.detector, (len(known.identity), len(known.neutral))) != (detector, sizes):
        _log.info("The profile's face is for another detector or model, and is learnt afresh.")
        return None
    return known
