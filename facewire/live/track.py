"""Capture and engine as fast as they go, into a CSV file."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from io import FileIO
from threading import Event

from facewire.assets.meshes.write import write_mesh
from facewire.core.errors import StoppedError, UserError
from facewire.core.files import unwritable
from facewire.core.outputs import Output
from facewire.live.engine_process import EngineProcess
from facewire.live.inputs import open_capture
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.performance import InlinePipeline
from facewire.live.statistics import no_face_error
from facewire.takes.track_table import COLUMNS, csv_rows
from facewire.wire.messages import FaceState


@dataclass(frozen=True, slots=True, kw_only=True)
class TrackSummary:
    rows: int
    faces: int
    seconds: float  # spent on the frames
    lost: UserError | None  # why a live source ended early; the rows until then were kept


def track_to_csv(
    capture: CaptureJob,
    engine: EngineJob,
    out: Output,
    mesh: Output | None,
    stop: Event,
    process: EngineProcess | None = None,
) -> TrackSummary:
    """Write `out`, and the neutral face to `mesh`. `stop` is a live source's normal end."""
    rows = faces = 0
    lost = None
    with ExitStack() as stack:
        source, followers = stack.enter_context(open_capture(capture))
        pipeline = InlinePipeline(capture, source, followers, engine, process)
        table = _CsvWriter(out, stack, live=source.live)
        started = time.monotonic()
        try:
            for state in stack.enter_context(closing(pipeline.states(capture.seconds, stop))):
                table.add(state)
                rows, faces = rows + 1, faces + state.has_face
        except UserError as error:
            if not (source.live and faces):
                raise
            lost = error
        seconds = time.monotonic() - started
        if stop.is_set() and not (source.live and rows):
            raise StoppedError
        if not faces:
            raise no_face_error(source.name, rows, out.path)
        if mesh:
            if (neutral := pipeline.neutral()) is None:
                raise UserError(f"{source.name} holds no face's shape. Leave out --mesh.")
            with mesh.whole(live=source.live) as scratch:
                write_mesh(scratch, neutral)
    return TrackSummary(rows=rows, faces=faces, seconds=seconds, lost=lost)


class _CsvWriter:
    """The file is opened at the first face. A live source's rows reach it one by one, and whole."""

    def __init__(self, out: Output, stack: ExitStack, *, live: bool) -> None:
        self._out, self._stack, self._live = out, stack, live
        self._file: FileIO | None = None
        self._waiting, self._size = bytearray(_line(COLUMNS)), 0

    def add(self, state: FaceState) -> None:
        self._waiting += b"".join(map(_line, csv_rows(state)))
        if self._file is None and state.has_face:
            out = self._out
            path = self._stack.enter_context(out.growing() if self._live else out.whole())
            self._file = self._stack.enter_context(path.open("wb", buffering=0))
        if self._file is None:
            return
        try:
            while self._waiting:
                del self._waiting[: self._file.write(self._waiting)]
        except OSError as error:
            self._file.truncate(self._size)
            raise unwritable(self._out.path, error) from error
        self._size = self._file.tell()


def _line(cells: Sequence[str]) -> bytes:
    return f"{','.join(cells)}\n".encode()
