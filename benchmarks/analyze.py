"""Measures `analyze`: recognition, modal signatures, single photos, and events against the truth.

    python benchmarks/analyze.py [recognition] [modes] [photos] [events]

It needs ../shared and the `test` extra. The made-up people are those of tests/support/database.py.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.analysis import match_events, save_sequences
from support.database import People
from support.needs import SHARED
from support.tracking import actions_of, replay, views_of
from support.truth import truth_of

import facewire
from facewire.engine.model.file import load_model
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.expressions.events import find_closures, find_winks


def recognition():
    for title, settings in {
        "0.1 mm of noise": {},
        "0.5 mm of noise, a quarter of each emotion's actions left out, strays added": {
            "noise_m": 0.0005,
            "sloppy": True,
        },
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            save_sequences(Path(folder), People(small=True), range(30), frames=12, **settings)
            analysis = facewire.analyze(folder)
        untrained = np.mean([row["label"] == row["given"] for row in analysis.table()])
        print(f"30 people, {title}: {analysis.accuracy:.1%} (untrained labels: {untrained:.1%})")


def modes():
    people = People()
    takes = (
        [person.sequence(e, 3)[0] for e in facewire.EMOTIONS]
        for person in map(people.__getitem__, range(50))
    )
    fields = np.array([[faces[1] - faces[0] for faces in own] for own in takes])
    neutral, unseen = facewire.Mesh(people.mean, people.triangles), fields[40:]

    def rms_mm(errors, axis=None):
        return 1000 * np.sqrt(np.square(errors).sum(axis=-1).mean(axis=axis))

    print(f"Displacements of 10 unseen people: {rms_mm(unseen):.2f} mm RMS")
    for count in (0, 10, 20, 40):
        basis = facewire.ModalBasis.learn(neutral, fields[:count])
        left = basis.restore(basis.compress(unseen)) - unseen
        each = ", ".join(f"{value:.2f}" for value in rms_mm(left, (0, 2)))
        print(f"{len(basis.names)} modes from {count} people: {rms_mm(left):.2f} mm ({each})")
    corner = people.mean[people.landmarks68[54]]
    for title, hole in {
        "40 mm wide at a lip corner": np.linalg.norm(people.mean - corner, axis=1) < 0.02,
        "half of the face": people.mean[:, 0] > 0,
    }.items():
        filled = basis.fill(np.where(hole[:, None], np.nan, unseen))
        error, size = (rms_mm(part[:, :, hole]) for part in (filled - unseen, unseen))
        print(f"A hole, {title}: {error:.2f} mm, where the skin moves {size:.2f} mm")


def photos():
    rows = facewire.analyze(SHARED / "real" / "photos" / "*.jpg").table()
    missed = [
        f"{row['recording']} ({row['label']})" for row in rows if row["label"] != row["given"]
    ]
    print(f"Photos: {len(rows) - len(missed)} of {len(rows)}. Missed: {', '.join(missed)}")


def events():
    for clip in (SHARED / "truth" / "a", SHARED / "truth" / "b"):
        states = replay(FaceTracker(load_model()), views_of(clip / "left.mp4"))
        truth = truth_of(clip)
        times, actions = np.array([state.time for state in states]), actions_of(states)
        true, found, extra, errors = match_events(times, truth, actions)
        print(f"Clip {clip.name}: {found} of {true} events, and {extra} more")
        print(f"  median frames off at onset, apex and offset: {np.median(np.abs(errors), axis=0)}")
        for name, weights in {"true": truth, "found": actions}.items():
            blinks, closures = map(len, find_closures(times, weights))
            winks = len(find_winks(times, weights))
            print(f"  {name}: {blinks} blinks, {closures} longer closures, {winks} winks")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (recognition, modes, photos, events):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            started = time.process_time()
            part()
            print(f"  ({time.process_time() - started:.0f} CPU-seconds)")
