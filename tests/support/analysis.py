"""Recordings with known contents, for `analyze`."""

import csv

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS, MIRRORED, action_weights
from facewire.core.geometry import rotation_from_vector
from facewire.offline.expressions.events import find_events
from facewire.offline.facs import ACTION_UNITS, action_units
from support.database import BU4DFE_FOLDERS, save_mesh

_MIRROR_PAIR = np.minimum(np.arange(len(ACTIONS)), MIRRORED)


def bump(times, onset, apex_start, apex_end, offset):
    return np.interp(times, [onset, apex_start, apex_end, offset], [0, 1, 1, 0])


def save_take(path, times, actions):
    """As `track` writes it, without the emotions. A row with a NaN has no face."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", "tracked", *ACTIONS])
        for time, row in zip(times, actions, strict=True):
            seen = np.isfinite(row).all()
            table.writerow([time, int(seen), *(row.round(4) if seen else [""] * len(row))])
    return path


def save_expression(path, weights, seed=0):
    """One second, with an expression in the middle that differs with the seed."""
    times, rng = np.arange(30) / 30, np.random.default_rng(seed)
    own = action_weights(weights) * rng.uniform(0.7, 1.1, len(ACTIONS))
    return save_take(path, times, np.outer(bump(times, 0.1, 0.4, 0.6, 0.9), own))


def save_sequences(folder, people, numbers, *, frames=8, noise_m=0.0001, sloppy=False):
    """Like BU-4DFE, in millimetres, with the head moving. Returns the folder.

    sloppy: each take lacks a quarter of its emotion's actions, and has a few stray ones.
    """
    for number in numbers:
        person, rng = people[number], np.random.default_rng(number)
        for index, emotion in enumerate(EMOTIONS):
            faces, strengths = person.sequence(emotion, frames, noise_m)
            if sloppy:
                lacking, stray = rng.random((2, len(ACTIONS)))[:, _MIRROR_PAIR]
                change = 0.4 * (stray < 0.1) - person.weights[index] * (lacking < 0.25)
                faces = faces + strengths[:, None, None] * (person.face(change) - person.apathetic)
            for frame, face in enumerate(faces):
                posed = face @ rotation_from_vector(rng.normal(0, 0.05, 3)).T + rng.normal(
                    0, 0.01, 3
                )
                path = folder / f"F{number + 1:03d}" / BU4DFE_FOLDERS[emotion] / f"{frame}.ply"
                save_mesh(path, 1000 * posed, people.triangles)
    return folder


def match_events(times, truth, actions):
    """How many true events there are, how many were found, how many more, and errors in frames."""
    true = found = extra = 0
    errors = []
    for unit, wanted, read in zip(
        ACTION_UNITS, action_units(truth).T, action_units(actions).T, strict=True
    ):
        if unit == 45:  # blinks have their own rules
            continue
        wanted, read = find_events(times, wanted), find_events(times, read)
        pairs = {a: b for a in wanted for b in read if a.onset <= b.apex <= a.offset}
        true, found, extra = true + len(wanted), found + len(pairs), extra + len(read) - len(pairs)
        errors += [
            (b.onset - a.onset, b.apex - a.apex, b.offset - a.offset) for a, b in pairs.items()
        ]
    return true, found, extra, np.array(errors)
