"""From a performance to a file. Each format's libraries load only when it is asked for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from threading import Event

from facewire.core.errors import StoppedError
from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL
from facewire.core.outputs import Output
from facewire.core.progress import frame_progress
from facewire.core.tables import write_rows
from facewire.engine.model.file import load_model
from facewire.live.jobs import DEFAULT_SIZE
from facewire.live.performance import Performance
from facewire.live.statistics import no_face_error
from facewire.offline.export.formats import ON_AN_AVATAR
from facewire.offline.export.live_link import live_link_rows
from facewire.offline.export.npz import write_npz
from facewire.offline.export.openface import openface_rows
from facewire.offline.export.sequence import check_folder, write_sequence
from facewire.offline.export.states import mirrored
from facewire.offline.output_folder import OutputFolder
from facewire.render.avatar.load import load_avatar
from facewire.render.background import STUDIO, parse_background
from facewire.takes.track_table import COLUMNS, csv_row


@dataclass(frozen=True, slots=True, kw_only=True)
class ExportJob:
    out: Output | OutputFolder  # a folder for a mesh sequence
    format: str  # a key of FORMATS
    avatar: Path = BUILTIN_AVATAR
    mapping: Path | None = None
    background: str | None = None  # of a video, as `--background` takes it
    model: Path = BUILTIN_MODEL
    size: tuple[int, int] = DEFAULT_SIZE
    mirror: bool = False
    posed: bool = False  # meshes stand before the camera, not in the head frame


class Exporter:
    """Making one finds what is wrong with the job, before a long video is tracked in vain."""

    def __init__(self, job: ExportJob) -> None:
        self._job = job
        if isinstance(job.out, OutputFolder):
            check_folder(job.out)
        self._avatar = load_avatar(job.avatar, job.mapping) if job.format in ON_AN_AVATAR else None
        self._background = STUDIO if job.background is None else parse_background(job.background)
        if job.format == "video":
            from facewire.render.video import check_video

            check_video(job.out.path, job.size, transparent=self._background.transparent)

    def write(self, performance: Performance, stop: Event | None = None) -> None:
        states = performance.states
        if not any(state.fit for state in states):
            raise no_face_error(performance.name, len(states), self._job.out.path)
        markers = tuple(m for m in performance.markers if m.frame <= states[-1].frame)
        performance = replace(performance, markers=markers)
        if self._job.mirror:
            performance = replace(performance, states=list(map(mirrored, states)))
        with frame_progress(self._job.out.path.name, len(states)) as progress:

            def advance(done: int) -> None:
                if stop and stop.is_set():
                    raise StoppedError
                progress(done)

            self._write(performance, advance)

    def _write(self, performance: Performance, advance: Callable[[int], None]) -> None:
        job = self._job
        if isinstance(job.out, OutputFolder):
            head, suffix = load_model(job.model).head, f".{job.format}"
            write_sequence(job.out, suffix, performance, head, posed=job.posed, advance=advance)
            return
        with job.out.whole() as path:
            if self._avatar and job.format == "video":
                from facewire.offline.export.video import write_video

                write_video(path, performance, self._avatar, job.size, self._background, advance)
            elif self._avatar:
                from facewire.offline.export.avatar_glb import write_avatar_glb

                write_avatar_glb(path, performance, job.avatar, self._avatar, advance)
            elif job.format == "npz":
                write_npz(path, performance)
            else:
                write_rows(path, _counted(_rows(job.format, performance), advance))


def _rows(layout: str, performance: Performance) -> Iterable[Sequence[str]]:
    if layout == "livelink":
        return live_link_rows(performance.states, performance.fps)
    if layout == "openface":
        return openface_rows(performance.states)
    return chain([COLUMNS], map(csv_row, performance.states))


def _counted(
    rows: Iterable[Sequence[str]], advance: Callable[[int], None]
) -> Iterator[Sequence[str]]:
    for done, row in enumerate(rows):
        yield row
        advance(done)
