"""Many recordings: each into a folder of its own, with an index of them all."""

import csv
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.tables import read_table, safe_cell
from facewire.core.text import counted, encodable
from facewire.offline.html import Link, Page, new_figure
from facewire.offline.output_folder import OutputFolder, clear_scratch
from facewire.offline.register.folder import About, read_about
from facewire.offline.register.job import RegisterJob
from facewire.offline.register.layout import INDEX, MANIFEST, RECORDING
from facewire.offline.register.workers import Cluster, Failure, LocalWorkers

_COLUMNS = ("name", "kind", "status", "frames", "registered", "error_mm", "cause")
_MAX_CURVES = 40  # in the index's plot; more cannot be told apart


@dataclass(frozen=True, slots=True)
class BatchResult:
    registered: int
    kept: int  # from an earlier run
    failures: list[Failure]


def register_batch(
    jobs: Sequence[RegisterJob], out: Path, workers: Cluster | LocalWorkers, redo: bool
) -> BatchResult:
    """Skips a recording whose folder is whole, and was made from the same files and options."""
    if (out / MANIFEST).exists():
        raise UserError(f"{out} holds one recording's results. Choose another --out for many.")
    index = OutputFolder(path=out, overwrite=jobs[0].overwrite)
    INDEX.check_writable(index)
    waiting = [job for job in jobs if redo or not _is_current(job)]
    kept = len(jobs) - len(waiting)
    found = counted(len(jobs), "recording")
    _print(f"Found {found}" + (f", {kept} of them already done." if kept else "."))
    causes: dict[str, str | None] = {}
    failures: list[Failure] = []
    absent: set[str] = set()  # jobs for people who are not in their recordings

    def finished(job: RegisterJob, failure: Failure | None) -> None:
        name = job.recording.name
        if failure and failure.nobody:
            absent.add(name)
            clear_scratch(job.out)
            return
        if failure is None and not _is_current(job):
            failure = Failure(
                f"Its input changed meanwhile, or the worker's {job.out} is not this machine's. "
                "Every machine must see the same files under the same paths."
            )
        causes[name] = cause = " ".join(failure.cause.split()) if failure else None
        if failure:
            failures.append(failure)
            clear_scratch(job.out)
        result = f"failed. {cause}" if cause else describe(read_about(job.out))
        _print(f"[{kept + len(causes)}/{len(jobs)}] {name}: {result}")

    try:
        if waiting:
            workers.run(waiting, finished)
    finally:
        jobs, waiting = (
            [j for j in some if j.recording.name not in absent] for some in (jobs, waiting)
        )
        left = {job.recording.name: job.out for job in waiting if job.recording.name not in causes}
        if isinstance(workers, LocalWorkers):  # a cluster's workers finish what they have begun
            for folder in left.values():
                clear_scratch(folder)
        if causes or not waiting:
            _write_index(index, jobs, causes, set(left))
    return BatchResult(len(causes) - len(failures), kept, failures)


def describe(about: About) -> str:
    error = "" if about.error_mm is None else f", {about.error_mm:.2f} mm from the data"
    return f"{about.registered} of {counted(about.frames, 'frame')}{error}."


def _is_current(job: RegisterJob) -> bool:
    try:
        return read_about(job.out).fingerprint == job.fingerprint() and RECORDING.is_whole(job.out)
    except (UserError, OSError):
        return False


def _write_index(
    out: OutputFolder, jobs: Sequence[RegisterJob], causes: dict[str, str | None], left: set[str]
) -> None:
    rows, done = [], []
    for job in jobs:
        name, kind = job.recording.name, job.recording.kind
        if (cause := causes.get(name)) or name in left:
            rows.append([name, kind, "failed" if cause else "waiting", "", "", "", cause or ""])
            continue
        about = read_about(job.out)
        error = "" if about.error_mm is None else f"{about.error_mm:.3f}"
        rows.append([name, kind, "done", str(about.frames), str(about.registered), error, ""])
        done.append(job)
    page = Page(f"Registration of {counted(len(jobs), 'recording')}")
    failed = [(row[0], row[-1]) for row in rows if row[2] == "failed"]
    page.text(f"{len(done)} done, {len(failed)} failed, {len(left)} waiting.")
    if failed:
        page.heading("Recordings that failed")
        page.table(["Recording", "Cause"], failed)
    page.heading("Recordings")
    page.table(
        ["Recording", "Kind", "Status", "Frames", "Registered", "Error (mm)"],
        (
            [Link(row[0], f"{row[0]}/report.html") if row[2] == "done" else row[0], *row[1:-1]]
            for row in rows
        ),
    )
    _draw_alignment(page, [job for job in done if (job.out / "aligned.csv").is_file()])
    with INDEX.publishing(out) as scratch:
        page.save(scratch / "report.html")
        # With the mark that makes Excel read names as UTF-8.
        with (scratch / "index.csv").open("w", newline="", encoding="utf-8-sig") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerows([_COLUMNS, *([safe_cell(encodable(c)) for c in row] for row in rows)])


def _draw_alignment(page: Page, jobs: Sequence[RegisterJob]) -> None:
    curves = []
    for job in jobs[:_MAX_CURVES]:
        names = ("time", "arc_length", "strength")
        try:
            table = read_table(job.out / "aligned.csv", "an aligned sequence", names)
            columns = [column for name in names if (column := table.column(name)) is not None]
            rows = [[table.number(*row, column) for column in columns] for row in table.rows()]
        except UserError:  # the user has made it their own
            continue
        if rows and len(columns) == len(names):
            curves.append(tuple(zip(*rows, strict=True)))
    if not curves:
        return
    figure = new_figure(9.8, 3.5)
    before, after = figure.subplots(1, 2, sharey=True)
    for seconds, shares, strengths in curves:
        before.plot(seconds, strengths, linewidth=1)
        after.plot(shares, strengths, linewidth=1)
    before.set(xlabel="seconds", ylabel="strength of emotion")
    after.set(xlabel="share of the arc length")
    page.heading("Aligned in time")
    which = f"The first {len(curves)} sequences" if len(jobs) > len(curves) else "Each sequence"
    page.figure(figure, f"{which} by the clock, and by how far the face has moved.")


def _print(text: str) -> None:
    print(encodable(text), file=sys.stderr, flush=True)
