"""Carries a job out: reads the faces, plans the motion, and writes it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from facewire.assets.meshes.read import read_mesh
from facewire.assets.meshes.write import companions, mesh_files
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import nearest_rotation
from facewire.core.outputs import Output
from facewire.core.suffixes import MESH_SUFFIXES
from facewire.offline.animate.expression import Emotions, named_actions, within_reach
from facewire.offline.animate.job import MESHES, PICTURES, VIDEOS, AnimateJob
from facewire.offline.animate.kit import Kit
from facewire.offline.animate.motion import Motion, eased
from facewire.offline.animate.photo.finding import find_face
from facewire.offline.animate.photo.subject import PhotoFace
from facewire.offline.animate.pixels import Photo, flattened, read_photo, write_photo
from facewire.offline.animate.prototype_file import read_prototypes
from facewire.offline.animate.subject import Subject
from facewire.offline.animate.synthetic import COMMENT, mark_glb, mark_movie

_SECONDS, _MAX_FRAMES = 2.0, 100_000
_VIDEO_PX = 1280
_CHOOSE = "Choose one with --face N, from 1 at the left to {}."


class Animation:
    """Everything is read and checked on creation. `frames` and `notes` say what will be written."""

    def __init__(self, kit: Kit, source: Path | Photo, job: AnimateJob, *, still: bool) -> None:
        self._kit, self._job, self.notes = kit, job, list[str]()
        learnt = read_prototypes(job.prototypes, kit) if job.prototypes else {}
        emotions = Emotions({} if job.library else job.emotions, learnt)
        actions = named_actions(job.actions)
        self._subject = self._open(source, job.face, _CHOOSE, expressive=job.neutral)
        self._looks = self._open(job.looks) if job.looks else None
        if job.like:
            same = self._looks if job.like == job.looks else None
            actions = actions + (same or self._open(job.like)).actions
        self._motion = self._plan(emotions, actions, still)
        self.frames = len(self._motion.times)

    def picture(self) -> Photo:
        return next(self._subject.pictures(self._motion, self._looks, self._job.side))

    def write(self, out: Output, progress: Callable[[int], None]) -> None:
        suffix = out.path.suffix.lower()
        if suffix in MESHES:
            self._write_mesh(out)
            return
        with out.whole() as scratch:
            if suffix in PICTURES:
                write_photo(scratch, self.picture())
            elif suffix in VIDEOS:
                self._write_video(scratch, progress)
            else:
                self._write_glb(scratch)

    def _open(
        self,
        source: Path | Photo,
        choice: int | None = None,
        advice: str = "Crop it to one.",
        *,
        expressive: bool = False,
    ) -> Subject:
        name = "the image" if isinstance(source, Photo) else str(source)
        if isinstance(source, Path) and source.suffix.lower() in MESH_SUFFIXES:
            from facewire.offline.animate.scan.subject import ScanFace

            return ScanFace(self._kit, read_mesh(source), name)
        photo = source if isinstance(source, Photo) else read_photo(source)
        points = find_face(self._kit, photo.pixels, name, choice, advice)
        return PhotoFace(self._kit, photo, points, expressive=expressive)

    def _plan(self, emotions: Emotions, actions: Floats, still: bool) -> Motion:
        job, kit, subject = self._job, self._kit, self._subject
        times, played, rotations = np.zeros(1), np.zeros((1, len(ACTIONS))), None
        targets, weights = np.zeros((0, *kit.head.mean.shape)), None
        shares = None
        if job.take:
            times, played, rotations = _performed(job)
        elif job.library:
            from facewire.offline.animate.library import borrow_motion

            ((emotion, strength),) = job.emotions.items()
            name, times, targets, weights = borrow_motion(
                job.library, emotion, kit.head, subject.neutral, job.seconds
            )
            weights = strength * weights
            self.notes.append(f"The best match in the library is {name}.")
        elif not still:
            if (job.seconds or _SECONDS) * job.fps > _MAX_FRAMES:
                raise UserError(f"That would be over {_MAX_FRAMES:,} frames. Make it shorter.")
            times, shares = eased(job.seconds or _SECONDS, job.fps)
        shares = np.ones(len(times)) if shares is None else shares
        weights = np.zeros((len(times), 0)) if weights is None else weights
        felt, offsets = emotions.at(kit, subject.identity, shares)
        if offsets.any():
            targets, weights = np.concatenate([targets, offsets[None]]), np.c_[weights, shares]
        return Motion(
            times=times,
            relaxed=shares * (job.replaces and not job.keep),
            reshaped=shares * (self._looks is not None),
            actions=within_reach(played + felt + np.outer(shares, actions)),
            targets=targets,
            weights=weights,
            rotations=rotations,
        )

    def _write_video(self, out: Path, progress: Callable[[int], None]) -> None:
        from facewire.render.video import VideoWriter

        motion, is_photo = self._motion, isinstance(self._subject, PhotoFace)
        side = self._job.side or (_VIDEO_PX if is_photo else None)
        pictures = self._subject.pictures(motion, self._looks, side)
        first = next(pictures)
        height, width = (length // 2 * 2 for length in first.pixels.shape[:2])
        fps = 1 / float(np.median(np.diff(motion.times))) if self.frames > 1 else self._job.fps
        with closing(VideoWriter(out, (width, height), comment=COMMENT)) as video:
            for frame, photo in enumerate(chain([first], pictures)):
                image = flattened(photo.pixels[:height, :width])
                video.write(image, float(motion.times[frame]), fps)
                progress(frame + 1)
            video.finish()
        mark_movie(out)

    def _write_mesh(self, out: Output) -> None:
        from facewire.offline.animate.scan.subject import ScanFace

        if not isinstance(self._subject, ScanFace):
            raise UserError(f"Only a scan can be written as {out.path}. For a photo, name it .glb.")
        mesh = next(self._subject.meshes(self._motion, self._looks))
        files = mesh_files(out.path, mesh, comment=COMMENT)
        for output in [out.beside(path) for path in files]:
            with output.whole() as scratch:
                scratch.write_bytes(files[output.path])

    def _write_glb(self, out: Path) -> None:
        from facewire.offline.export.mesh_glb import write_animated_mesh

        motion = self._motion
        if isinstance(self._subject, PhotoFace):
            motion = replace(motion, rotations=None)
        mesh, targets, weights = self._subject.morphs(motion, self._looks)
        write_animated_mesh(out, mesh, targets, motion.times, weights, motion.rotations)
        mark_glb(out)


def prepare(kit: Kit, source: Path, out: Output, job: AnimateJob) -> Animation:
    suffix = out.path.suffix.lower()
    if suffix in MESHES:  # the scan's own texture may lie under one of these names
        for path in companions(out.path)[: 1 + (suffix == ".obj")]:
            out.beside(path, [*filter(Path.exists, companions(source)), job.like, job.looks])
    return Animation(kit, source, job, still=suffix in (*PICTURES, *MESHES))


def _performed(job: AnimateJob) -> tuple[Floats, Floats, Floats]:
    """A take's times (T,), actions (T, 52), and turns (T, 3, 3) from its usual pose."""
    from facewire.live.jobs import CaptureJob, EngineJob
    from facewire.live.performance import read_performance
    from facewire.offline.export.states import held_fits, timeline

    capture = CaptureJob(
        source=job.take, landmarker=job.landmarker, fps=job.fps, seconds=job.seconds
    )
    performance = read_performance(capture, EngineJob())
    if not any(state.fit for state in performance.states):
        raise UserError(f"No face was found in {job.take}. Name a recording of one.")
    fits = held_fits(performance.states)
    rotations = np.array([fit.rotation for fit in fits])
    return (
        timeline(performance.states, performance.fps),
        np.array([fit.actions for fit in fits]),
        nearest_rotation(rotations.mean(axis=0)).T @ rotations,
    )
