"""Writes a study's folder: the tables, the modes, the recogniser and the report."""

import warnings
from pathlib import Path

from facewire.offline.analyze.layout import MODES, RECOGNISER, REPORT, STUDY, TABLES
from facewire.offline.analyze.measurements import Measurements
from facewire.offline.analyze.plots import plot_confusion, plot_map, plot_signatures, plot_timeline
from facewire.offline.analyze.stored import save_basis, save_recogniser
from facewire.offline.analyze.study import Study
from facewire.offline.analyze.tables import Cell, class_signatures, records, write_table
from facewire.offline.expressions.apexes import CAUTION
from facewire.offline.expressions.gallery import plan_gallery
from facewire.offline.html import Link, Page

_MAX_ROWS, _MAX_CLASSES_DRAWN = 500, 24  # for a readable page; the CSV files have all
_STILLS_PER_PLOT = 6  # a row of them
_CONTENTS = {
    "summary.csv": "A row for each recording",
    "frames.csv": "A row for each frame: emotions, action units, symmetry and displacements",
    "events.csv": "Each action unit's onset, apex and offset, and every blink",
    "symmetry.csv": "Each action's mean weight on the left and on the right",
    "expressions.csv": "Each expression's labels, place on the map and modal signature",
    "signatures.csv": "The mean and spread of each class's signature",
    "confusion.csv": "The confusion matrix",
    MODES: "The modes. With --basis, other recordings get signatures that compare with these.",
    RECOGNISER: "The recogniser. With --recogniser, it labels new recordings.",
}


def write_study(study: Study, folder: Path, plots: int, overwrite: bool = False) -> None:
    """`plots` is how many recordings the report draws over time."""
    out = study.job.folder(folder, study.inputs, overwrite)
    with STUDY.publishing(out) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the tables have the names
        for name in TABLES:
            if name != "confusion" or study.recognition.tested:
                write_table(study, name, scratch / f"{name}.csv")
        if study.signatures.basis and not study.job.basis:
            save_basis(study.signatures.basis, scratch / MODES)
        if study.recognition.trained:
            save_recogniser(study.recognition.trained, scratch / RECOGNISER)
        page = Page("Facial expressions")
        page.text(CAUTION)
        _overview(page, study)
        _recognition(page, study)
        _timelines(page, study, plots)
        _stills(page, study, plots)
        _map(page, study)
        _signatures(page, study)
        page.heading("Files")
        present = (name for name in _CONTENTS if (scratch / name).exists())
        page.table((), [(Link(name, name), _CONTENTS[name]) for name in present])
        page.save(scratch / REPORT)


def _overview(page: Page, study: Study) -> None:
    page.heading("Recordings")
    rows = records(study, "summary")[: min(len(study.recordings), _MAX_ROWS)]
    columns = {
        "recording": ("Recording", ""),
        "given": ("Given", ""),
        "label": ("Looks like", ""),
        "strength": ("Strength", ".2f"),
        "recognised": ("Recognised", ""),
        "seconds": ("Seconds", ".1f"),
        "hidden": ("Frames hidden", ""),
        "blinks_per_minute": ("Blinks a minute", ".0f"),
        "symmetry": ("Symmetry", ".2f"),
        "largest_mm": ("Largest move, mm", ".1f"),
    }
    _table(page, columns, rows)
    page.text(
        "Each row describes the recording's strongest expression. Symmetry is 1 when both sides "
        "move alike. Millimetres are given only where the face was measured, by two cameras or a "
        "scanner. A blink rate needs a minute or more to mean much."
        + (" The others are in summary.csv." if len(study.recordings) > len(rows) else "")
    )
    for row in rows:
        if row["doubt"]:
            page.text(f"{row['recording']} is uncertain, since {row['doubt']}.")
    for note in study.notes[:_MAX_ROWS]:
        page.text(note)
    if study.failures:
        page.heading("Not read")
        page.table((), [(item.name, cause) for item, cause in study.failures[:_MAX_ROWS]])


def _recognition(page: Page, study: Study) -> None:
    tested, accuracy = study.recognition.tested, study.recognition.accuracy
    if accuracy is None:
        return
    page.heading("Recognition")
    classes, counts = study.recognition.confusion()
    people = len({each.item.person for each in tested})
    how = "Each was judged by a recogniser that had seen nothing of that person."
    if study.job.recogniser:
        how = f"The recogniser is {study.job.recogniser.name}. Its own training data flatters it."
    page.text(
        f"{accuracy:.1%} of {len(tested)} labelled expressions, by {people} "
        f"{'person' if people == 1 else 'people'}, were recognised. {how}"
    )
    if len(classes) <= _MAX_CLASSES_DRAWN:
        page.figure(plot_confusion(classes, counts), "The confusion matrix.")
    page.table(
        ("Class", "Expressions", "Recognised"),
        [
            (name, sum(row), f"{row[at] / sum(row):.0%}")
            for at, (name, row) in enumerate(zip(classes, counts, strict=True))
            if any(row)
        ],
    )


def _timelines(page: Page, study: Study, plots: int) -> None:
    timed = [recording for recording in study.recordings if recording.series.timed]
    symmetry = records(study, "symmetry") if timed and plots else []
    columns = {
        "action": ("Action", ""),
        "frames": ("Frames shown", ""),
        "left": ("Own left", ".2f"),
        "right": ("Own right", ".2f"),
        "symmetry": ("Symmetry", ".2f"),
    }
    for recording in timed[:plots]:
        page.heading(recording.item.name)
        page.figure(
            plot_timeline(recording),
            "Emotions, action units, the two sides and displacements. A unit's bar runs from its "
            "onset to its offset, and is dark at its apex. Gaps are frames without a face. "
            "Where it is shaded, a part of the face is hidden and is not measured.",
        )
        _table(page, columns, [r for r in symmetry if r["recording"] == recording.item.name])
        _faces(page, recording)
    if len(timed) > plots > 0:
        page.text(f"{len(timed) - plots} more recordings are not drawn. Raise --plots to see them.")


def _faces(page: Page, recording: Measurements) -> None:
    apexes = [each.reading for each in recording.expressions]
    gallery = plan_gallery(recording.series, apexes, recording.events)
    gallery.write(page, recording.faces(gallery.rows))


def _stills(page: Page, study: Study, plots: int) -> None:
    stills = [each for one in study.recordings if not one.series.timed for each in one.expressions]
    owners = {recording.item: recording for recording in study.recordings}
    entries = []
    for each in stills[: _STILLS_PER_PLOT * plots]:
        (face,) = owners[each.item].faces([each.reading.row]).values()
        entries.append((face, [each.item.name, each.reading.describe()]))
    if entries:
        page.heading("Stills")
        page.gallery(entries)
        if more := len(stills) - len(entries):
            page.text(f"{more} more are not shown. Raise --plots to see them.")


def _map(page: Page, study: Study) -> None:
    if study.map_share is not None:
        page.heading("Map")
        page.figure(
            plot_map(study),
            "Each expression's rise from rest to its apex, by multidimensional scaling: alike ones "
            f"lie close together. The plane keeps {study.map_share:.0%} of their differences.",
        )


def _signatures(page: Page, study: Study) -> None:
    basis, held_out = study.signatures.basis, study.signatures.held_out_error_m
    if basis is None:
        return
    page.heading("Modal signatures")
    errors = study.signatures.errors_m.values()
    error = (sum(error**2 for error in errors) / len(errors)) ** 0.5
    text = f"{len(basis.names)} numbers restore each apex to {1000 * error:.2f} mm RMS."
    if not study.job.basis:
        text += " The modes were learnt from these very expressions, which flatters them."
    if held_out is not None:
        text += f" For people whom the modes have not seen, it is {1000 * held_out:.2f} mm."
    if not all(each.to_scale for each in study.expressions):
        text += " Where the face was not measured, these are millimetres on a head of average size."
    page.text(text)
    named = [
        f"{number} is {name}"
        for number, name in enumerate(basis.names, 1)
        if not name.startswith(("variation ", "natural "))
    ]
    groups = dict(list(class_signatures(study).items())[:_MAX_CLASSES_DRAWN])
    caption = "Each class's mean signature, with one standard deviation."
    if named:
        caption += f" Mode {', '.join(named)}, each less what the modes before it hold."
    page.figure(plot_signatures(groups), caption)


def _table(page: Page, columns: dict[str, tuple[str, str]], rows: list[dict[str, Cell]]) -> None:
    """columns: by key, the heading and the format. One with no values is left out."""
    keys = [key for key in columns if any(row[key] is not None for row in rows)]
    cells = [["" if r[k] is None else format(r[k], columns[k][1]) for k in keys] for r in rows]
    if cells:
        page.table([columns[key][0] for key in keys], cells)
