"""Registers what cameras saw: a take, a video, a stereo pair, or several photos of one person."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np

from facewire._geometry import Rigid
from facewire.calibration._camera import TYPICAL_FOV_DEG, Camera
from facewire.engine.model._file import load_model
from facewire.engine.registration._result import Picture, Registration, Surface
from facewire.pipeline._engine import Engine
from facewire.pipeline._feed import open_feed
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._tally import no_face_error
from facewire.wire._messages import FaceState

Progress = Callable[[int, int | None], None]


def register_footage(capture: CaptureJob, settings: EngineJob, progress: Progress) -> Registration:
    return _register([capture], settings, progress)


def register_photos(
    paths: Sequence[Path], capture: CaptureJob, settings: EngineJob, progress: Progress
) -> Registration:
    return _register([replace(capture, source=str(path)) for path in paths], settings, progress)


def _register(jobs: Sequence[CaptureJob], settings: EngineJob, progress: Progress) -> Registration:
    engine, head = Engine(settings), load_model(settings.model).head
    states: list[FaceState] = []
    for job in jobs:
        with open_feed(job) as feed:
            for moment in feed.moments(job.seconds, Event()):
                read = moment.read()
                state = read if isinstance(read, FaceState) else engine.step(read)
                states.append(
                    FaceState(frame=len(states), time=state.time, captured=0.0, fit=state.fit)
                )
                progress(len(states), feed.frame_count if len(jobs) == 1 else len(jobs))
    if not any(state.fit for state in states):
        raise no_face_error(str(jobs[0].source), len(states), None)
    neutral, triangles = engine.neutral_mesh()

    def surfaces() -> Iterator[Surface]:
        remaining = iter(states)
        for job in jobs:
            with open_feed(job, pictures=True) as feed:
                for moment, state in zip(
                    feed.moments(job.seconds, Event()), remaining, strict=False
                ):
                    if fit := state.fit:
                        pictures = tuple(
                            Picture(
                                image,
                                Camera.assumed(
                                    *image.shape[1::-1], settings.fov_deg or TYPICAL_FOV_DEG
                                ),
                                Rigid(fit.rotation, fit.position),
                            )
                            for image in moment.pictures[:1]
                            if image is not None
                        )
                        vertices = neutral + np.tensordot(fit.actions, head.actions, 1)
                        yield Surface(frame=state.frame, vertices=vertices, pictures=pictures)

    return Registration(
        neutral=neutral,
        triangles=triangles,
        states=states,
        errors=np.array([0.0 if state.fit else np.nan for state in states]),
        surfaces=surfaces,
        to_scale=False,
        failures={state.frame: "No face was found." for state in states if not state.fit},
    )
