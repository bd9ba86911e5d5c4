"""`facewire.track`."""

import math
import os
from collections.abc import Generator, Sequence

from facewire.api.arguments import PathLike, check_people, check_range, engine_job, require_rig
from facewire.api.face import Face, LazyHead
from facewire.core.paths import expand_home
from facewire.core.process import missing_libraries_explained
from facewire.live.engine import Engine
from facewire.live.inputs import open_capture, with_source_settings
from facewire.live.jobs import (
    DEFAULT_FPS,
    DEFAULT_SIZE,
    FPS_LIMITS,
    SIDE_LIMITS_PX,
    CaptureJob,
    EngineJob,
)


def track(
    source: int | PathLike | None = None,
    second: int | PathLike | None = None,
    *,
    profile: PathLike | None = None,
    rig: PathLike | Sequence[PathLike] | None = None,
    baseline: float | None = None,
    fov_deg: float | None = None,
    model: PathLike | None = None,
    landmarker: PathLike | None = None,
    side_by_side: bool = False,
    size: tuple[int, int] = DEFAULT_SIZE,
    fps: float = DEFAULT_FPS,
    seconds: float | None = None,
    people: int = 1,
) -> Generator[Face, None, None]:
    """Yield a `Face` for each frame of a source, and each of `people` in it.

    source: a camera's number or name, a video, a photo, a folder of images, a stream's URL or a
        take. None is the webcam. `second` makes a stereo pair, which needs `rig`.

    The other arguments are the options of `facewire track`, with `baseline` in metres.

    A file gives every frame, as fast as you take them. A camera gives its newest frame. The source
    opens at the first frame, and closes at its end or when the generator is closed or dropped.
    """
    check_range("fps", fps, *FPS_LIMITS)
    check_range("seconds", seconds, 0, math.inf)
    check_people(people, profile, stereo=second is not None or side_by_side)
    for side in size:
        check_range("Each side of size", side, *SIDE_LIMITS_PX)
    capture = CaptureJob(
        source=_spec(source),
        second=_spec(second),
        side_by_side=side_by_side,
        landmarker=None if landmarker is None else expand_home(landmarker),
        size=size,
        fps=fps,
        seconds=seconds,
        people=int(people),
    )
    job = engine_job(profile, rig, baseline, fov_deg, model)
    if capture.cameras > 1:
        require_rig(job)
    return _faces(capture, job)


def _spec(source: int | PathLike | None) -> str | None:
    if source is None:
        return None
    if isinstance(source, int):
        return str(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"A source is a number, a path or a URL, not {type(source).__name__}. "
            "Give your own frames to a facewire.Tracker."
        )
    return os.fspath(source)


def _faces(capture: CaptureJob, job: EngineJob) -> Generator[Face, None, None]:
    with missing_libraries_explained(), open_capture(capture) as (source, followers):
        job = with_source_settings(job, source)
        engine, head = Engine(job), LazyHead(job.model)
        for frame in source.frames_until(capture.seconds):
            yield from Face(engine.step(followers.step(frame, alone=source.alone)), head).people
