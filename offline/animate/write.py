"""Writes an animation as a picture, a video, a mesh or a GLB, marked as synthetic."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from facewire.assets.meshes.write import companions, mesh_files
from facewire.core.errors import UserError
from facewire.core.outputs import Output
from facewire.offline.animate.animate import Animation
from facewire.offline.animate.job import MESHES, PICTURES, VIDEOS, AnimateJob
from facewire.offline.animate.metadata import COMMENT, mark_glb, mark_movie
from facewire.offline.animate.photo.subject import PhotoSubject
from facewire.offline.animate.pixels import flattened, write_photo

_PHOTO_VIDEO_PX = 1280  # the default longest side; a camera's full size would be slow to warp


def check_companions(out: Output, source: Path, job: AnimateJob) -> None:
    """Refuses a mesh whose texture or material file would replace the scan's own."""
    if (suffix := out.path.suffix.lower()) in MESHES:
        for path in companions(out.path)[: 1 + (suffix == ".obj")]:
            out.beside(path, [*filter(Path.exists, companions(source)), job.like, job.looks])


def write_animation(
    animation: Animation, out: Output, job: AnimateJob, progress: Callable[[int], None]
) -> None:
    """The suffix chooses the format. `progress` is told how many frames of a video are done."""
    suffix = out.path.suffix.lower()
    if suffix in MESHES:
        _write_mesh(animation, out)
        return
    with out.whole() as scratch:
        if suffix in PICTURES:
            write_photo(scratch, next(animation.pictures(job.side)))
        elif suffix in VIDEOS:
            _write_video(animation, scratch, job, progress)
        else:
            _write_glb(animation, scratch)


def _write_video(
    animation: Animation, out: Path, job: AnimateJob, progress: Callable[[int], None]
) -> None:
    from facewire.render.video import VideoWriter

    times, is_photo = animation.motion.times, isinstance(animation.subject, PhotoSubject)
    pictures = animation.pictures(job.side or (_PHOTO_VIDEO_PX if is_photo else None))
    first = next(pictures)
    height, width = (length // 2 * 2 for length in first.pixels.shape[:2])
    fps = 1 / float(np.median(np.diff(times))) if len(times) > 1 else job.fps
    with closing(VideoWriter(out, (width, height), comment=COMMENT)) as video:
        for frame, photo in enumerate(chain([first], pictures)):
            video.write(flattened(photo.pixels[:height, :width]), float(times[frame]), fps)
            progress(frame + 1)
        video.finish()
    mark_movie(out)


def _write_mesh(animation: Animation, out: Output) -> None:
    from facewire.offline.animate.scan.subject import ScanSubject

    if not isinstance(animation.subject, ScanSubject):
        raise UserError(f"Only a scan can be written as {out.path}. For a photo, name it .glb.")
    mesh = next(animation.subject.meshes(animation.motion, animation.donor))
    files = mesh_files(out.path, mesh, comment=COMMENT)
    for output in [out.beside(path) for path in files]:
        with output.whole() as scratch:
            scratch.write_bytes(files[output.path])


def _write_glb(animation: Animation, out: Path) -> None:
    from facewire.offline.export.mesh_glb import write_animated_mesh

    motion = animation.motion
    if isinstance(animation.subject, PhotoSubject):
        motion = replace(motion, rotations=None)
    mesh, targets, weights = animation.subject.morphs(motion, animation.donor)
    write_animated_mesh(out, mesh, targets, motion.times, weights, motion.rotations)
    mark_glb(out)
