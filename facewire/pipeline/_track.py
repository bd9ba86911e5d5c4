"""Capture and engine in one process, as fast as they go, into a CSV file."""

import csv
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from facewire._errors import StoppedError, UserError
from facewire._files import whole_file
from facewire.meshes._write import write_mesh
from facewire.pipeline._csv import COLUMNS, csv_row
from facewire.pipeline._feed import open_feed
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._performance import Fitting
from facewire.pipeline._tally import no_face_error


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
    lost = None
    with ExitStack() as stack:
        feed = stack.enter_context(open_feed(capture))
        mesh_scratch = stack.enter_context(whole_file(mesh)) if mesh else None
        scratch = stack.enter_context(whole_file(out))
        file = stack.enter_context(scratch.open("w", newline="", encoding="utf-8"))
        fitting = Fitting(feed, feed.settle(settings))
        table = csv.writer(file, lineterminator="\n")
        table.writerow(COLUMNS)
        started = time.monotonic()
        try:
            for state in stack.enter_context(closing(fitting.states(capture.seconds, stop))):
                table.writerow(csv_row(state))
                rows, faces = rows + 1, faces + (state.fit is not None)
        except UserError as error:
            if not (feed.live and faces):
                raise
            lost = error
        seconds = time.monotonic() - started
        if stop.is_set() and not (feed.live and rows):
            raise StoppedError
        if not faces:
            raise no_face_error(feed.name, rows, out)
        if mesh_scratch:
            if (neutral := fitting.neutral()) is None:
                raise UserError(f"{feed.name} holds no face's shape. Leave out --mesh.")
            write_mesh(mesh_scratch, neutral)
    return Tracked(rows=rows, faces=faces, seconds=seconds, lost=lost)
