"""Opens what a capture job names, and fills in an engine job from a take."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from facewire.capture.following.followers import Followers
from facewire.capture.sources.open import open_source
from facewire.capture.sources.reconnecting import ReconnectingSource
from facewire.capture.sources.source import Source
from facewire.capture.sources.stereo import SideBySide, open_pair
from facewire.core.errors import UserError
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.live.jobs import CaptureJob, EngineJob

if TYPE_CHECKING:
    from facewire.takes.reader import Take

_TWO_VIEWS_WIDE = 2.4  # width over height: 21:9 is less, and two 5:4 pictures are more

_log = logging.getLogger(__name__)


@contextmanager
def open_capture(job: CaptureJob, *, pictures: bool = False) -> Iterator[tuple[Source, Followers]]:
    """Yield the source, and the followers that find the landmarks in its frames."""
    followers = Followers(job.landmarker, job.cameras, job.people, carries=job.carries)
    with closing(followers), open_job_source(job, pictures=pictures) as source:
        if job.people > 1 and max(job.cameras, source.cameras) > 1:
            raise UserError("A stereo pair follows one person. Give one camera for several people.")
        if source.live:  # no frame of a camera should wait for the networks to load
            followers.load()
        yield source, followers


def open_job_source(job: CaptureJob, *, pictures: bool = False) -> Source:
    """A take's video is decoded only if `pictures` are asked for."""
    if job.take:
        from facewire.capture.sources.takes import TableSource, TakeSource  # slow to import

        if job.is_table:
            return TableSource(job.take)
        return TakeSource(job.take, replay=job.replay, pictures=pictures)
    source = _open_pictures(job)
    return ReconnectingSource(source, job.reconnect_s) if source.reopen else source


def _open_pictures(job: CaptureJob) -> Source:
    spec = job.source
    if spec is None:
        from facewire.capture.sources.camera import default_camera, list_cameras

        spec = str(default_camera(list_cameras()))
    if job.side_by_side:
        width, height = job.size  # of one view, unless it is plainly that of both
        size = (width if width >= _TWO_VIEWS_WIDE * height else 2 * width, height)
        return SideBySide(open_source(spec, size=size, fps=job.fps))
    if job.second is None:
        source = open_source(spec, size=job.size, fps=job.fps)
        if source.unrelated:
            _log.info("%s holds separate photos, not a film, so each is read alone.", source.name)
        return source
    if os.path.realpath(job.second) == os.path.realpath(spec):
        raise UserError(
            "Both sources are the same. Name the other camera, or use --side-by-side "
            "if one source holds both views."
        )
    first, second = (
        partial(open_source, each, size=job.size, fps=job.fps) for each in (spec, job.second)
    )
    return open_pair(first, second)


def with_source_settings(job: EngineJob, source: Source) -> EngineJob:
    """The job with a take's rig, lens and profile filled in, for as long as the source is open."""
    if not source.is_take:
        return job
    from facewire.capture.sources.takes import TakeSource

    if isinstance(source, TakeSource) and source.take.contents.has_landmarks:
        return _with_take(job, source.take, source.scratch)
    _refuse_refit(job, source.name)
    return job


def with_take_settings(job: EngineJob, path: Path, stack: ExitStack) -> tuple[EngineJob, int]:
    """As `with_source_settings`, without reading the frames. Also gives the number of cameras."""
    if path.suffix.lower() != MCAP_SUFFIX:
        _refuse_refit(job, str(path))
        return job, 1
    from facewire.takes.reader import Take

    take = Take(path)
    return _with_take(job, take, stack), take.header.cameras


def _refuse_refit(job: EngineJob, name: str) -> None:
    if job.refits:
        raise UserError(
            f"{name} holds finished weights and no landmarks, so it cannot be fitted again. "
            "Leave out --model, --rig, --fov, --profile and --neutral-at."
        )


def _with_take(job: EngineJob, take: "Take", stack: ExitStack) -> EngineJob:
    """Fill in what the job leaves unset from the take. Unpacked files last as long as `stack`."""
    if job.fov_deg is not None and take.header.cameras > 1:
        raise UserError(
            f"{take.path} is a stereo take, whose rig gives its lenses. Leave out --fov."
        )
    scratch = tempfile.TemporaryDirectory(prefix="facewire-take-", ignore_cleanup_errors=True)
    rig, profile = take.unpack(Path(stack.enter_context(scratch)))
    if not job.rig and job.fov_deg is None:
        header = take.header
        job = replace(job, rig=rig, fov_deg=header.fov_deg, baseline_m=header.baseline_m)
    if profile and job.profile is None:
        job = replace(job, profile=str(profile), recorded_profile=True)
    return job
