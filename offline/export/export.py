"""The steps that all formats share: load the writer, then write the file whole or not at all."""

from dataclasses import replace
from importlib import import_module
from threading import Event

from facewire.core.errors import StoppedError
from facewire.core.progress import frame_progress
from facewire.live.performance import Performance
from facewire.live.statistics import no_face_error
from facewire.offline.export.formats import BY_NAME
from facewire.offline.export.sequence import SEQUENCE_FILES, check_folder
from facewire.offline.export.states import mirrored
from facewire.offline.export.writer import ExportJob, FormatWriter
from facewire.offline.output_folder import OutputFolder


def load_writer(job: ExportJob) -> FormatWriter:
    """Raises UserError for whatever is wrong with the job and can be told without the take."""
    if isinstance(job.out, OutputFolder):
        check_folder(job.out)
    module, name = BY_NAME[job.format].writer.split(".")
    writer: FormatWriter = getattr(import_module(f"{__package__}.{module}"), name)(job)
    return writer


def write_export(writer: FormatWriter, performance: Performance, stop: Event | None = None) -> None:
    """Raises StoppedError, and leaves nothing, once `stop` is set."""
    out, states = writer.job.out, performance.states
    if writer.needs_a_face and not any(state.fit for state in states):
        raise no_face_error(performance.name, len(states), out.path)
    performance = replace(
        performance,
        states=list(map(mirrored, states)) if writer.job.mirror else states,
        markers=tuple(m for m in performance.markers if m.frame <= states[-1].frame),
    )
    scratch = SEQUENCE_FILES.publishing(out) if isinstance(out, OutputFolder) else out.whole()
    with frame_progress(out.path.name, len(states)) as progress, scratch as path:

        def advance(done: int) -> None:
            if stop and stop.is_set():
                raise StoppedError
            progress(done)

        writer.write(path, performance, advance)
