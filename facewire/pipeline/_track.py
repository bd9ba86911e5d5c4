"""Capture and engine in one process, as fast as they go, into a CSV file."""

import csv
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from facewire._arrays import Floats, Ints
from facewire._errors import UserError
from facewire._files import whole_file
from facewire.pipeline._capture import (
    find_landmarks,
    frames_until,
    open_followers,
    open_job_source,
    short_name,
)
from facewire.pipeline._csv import COLUMNS, csv_row
from facewire.pipeline._engine import Engine
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._progress import frame_progress
from facewire.pipeline._tally import no_face_error
from facewire.wire._messages import FaceState


class InterruptedTrackError(Exception):
    """Stopped before a file's end, or before any frame. Nothing was written."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracked:
    rows: int
    faces: int
    seconds: float  # spent on the frames
    lost: UserError | None  # why a live source ended early; the rows until then were kept


def track(
    capture: CaptureJob, settings: EngineJob, out: Path, mesh: Path | None, stop: Event
) -> Tracked:
    """Write `out`, and the neutral face to `mesh`. `stop` is a live source's normal end."""
    rows = faces = 0
    last_time = 0.0
    lost = None
    try:
        with ExitStack() as stack:
            source = stack.enter_context(open_job_source(capture))
            mesh_scratch = stack.enter_context(whole_file(mesh)) if mesh else None
            scratch = stack.enter_context(whole_file(out))
            file = stack.enter_context(scratch.open("w", newline="", encoding="utf-8"))
            engine = Engine(settings)
            followers = stack.enter_context(closing(open_followers(capture)))
            total = source.frame_count if capture.seconds is None else None
            progress = stack.enter_context(frame_progress(short_name(source), total))
            table = csv.writer(file, lineterminator="\n")
            table.writerow(COLUMNS)
            started = time.monotonic()
            try:
                for frame in frames_until(source, capture.seconds, stop):
                    table.writerows(
                        map(csv_row, _skipped(rows, last_time, frame.index, frame.time))
                    )
                    state = engine.step(find_landmarks(followers, frame, alone=source.alone))
                    table.writerow(csv_row(state))
                    rows, last_time = frame.index + 1, frame.time
                    faces += state.fit is not None
                    progress(rows)
            except UserError as error:
                if not (source.live and faces):
                    raise
                lost = error
            seconds = time.monotonic() - started
            if stop.is_set() and not (source.live and rows):
                raise InterruptedTrackError
            if not faces:
                raise no_face_error(source.name, rows, out)
            if mesh_scratch:
                mesh_scratch.write_text(_obj(*engine.neutral_mesh()), encoding="ascii")
    except OSError as error:
        if error.errno is None or error.filename:  # not from writing to an open file
            raise
        raise UserError(f"Cannot write {out}: {error.strerror}. Choose another disk.") from error
    return Tracked(rows=rows, faces=faces, seconds=seconds, lost=lost)


def _skipped(first: int, before: float, index: int, after: float) -> list[FaceState]:
    """Untracked states for the frames of a live source that came while the last was worked on."""
    step = (after - before) / (index - first + 1)
    return [
        FaceState(frame=frame, time=before + step * (frame - first + 1), captured=0.0)
        for frame in range(first, index)
    ]


def _obj(vertices: Floats, triangles: Ints) -> str:
    lines = ["# facewire neutral face: metres, x to the person's left, y up, z out of the face"]
    lines += [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in vertices.tolist()]
    lines += [f"f {a + 1} {b + 1} {c + 1}" for a, b, c in triangles.tolist()]
    return "\n".join(lines) + "\n"
