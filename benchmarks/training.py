"""Trains on a made-up BU-3DFE of 100 people, and times the shell's modes.

    python benchmarks/training.py [--kinds tensor4,tensor3,...] [--suffix .wrl] [--folder DIR]

It needs ../shared/heads/ict_face.npz, the `test` extra and 1 GB of disk. A `--folder` keeps the
database and the models for another run. Times are for the whole command, reading included.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from command_cost import run_facewire
from scipy.spatial import Delaunay

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.database import People, save_bu3dfe

from facewire.engine.model.file import load_model
from facewire.offline.datasets.procrustes import aligned, rigid_fit
from facewire.offline.train.methods.modes import face_modes, outer_boundary, vibration_modes
from facewire.offline.train.spaces import space_of

PEOPLE, STRANGERS = 100, 5


def millimetres(face, truth):
    """The mean distance between vertices, once rigidly aligned."""
    face = aligned(face.reshape(-1, 3), truth, np.ones(len(truth)))
    return 1000 * np.linalg.norm(face - truth, axis=1).mean()


def stranger_error(model, people):
    space, errors, even = space_of(model), [], np.ones(len(people.mean))
    for index in range(PEOPLE, PEOPLE + STRANGERS):
        person = people[index]
        faces = np.concatenate([[person.neutral], *person.expressions()])
        faces = rigid_fit(people.mean, model.head.mean, even).apply(faces).astype("f4")
        errors += map(millimetres, space.fit(faces)[1:], faces[1:])
    return np.mean(errors)


def train(folder, kinds, suffix, people):
    if not (folder / "data").is_dir():
        save_bu3dfe(folder / "data", people, PEOPLE, suffix=suffix, colours=True, posed=True)
    print("| Kind | Wall (s) | CPU (s) | Memory (GB) | File (MB) | Fit to strangers (mm) |")
    for kind in kinds:
        out = folder / f"{kind}.npz"
        cost = run_facewire("model", "train", folder / "data", "--kind", kind, "--out", out)
        wall, cpu, memory = cost.seconds, cost.cpu_seconds, cost.megabytes / 1000
        size, error = out.stat().st_size / 1e6, stranger_error(load_model(out), people)
        print(f"| `{kind}` | {wall:.0f} | {cpu:.0f} | {memory:.1f} | {size:.0f} | {error:.2f} |")
    if "tensor4" in kinds:
        planted = people.apathy_point(PEOPLE)
        neutral = np.mean([people[index].neutral for index in range(PEOPLE)], axis=0)
        found = load_model(folder / "tensor4.npz").tensor.apathy
        print(f"The apathy point is {millimetres(found, planted):.3f} mm from the planted one.")
        print(f"The mean neutral face is {millimetres(neutral, planted):.3f} mm from it.")


def shells(people):
    grid = np.stack(np.mgrid[:73, :73], axis=2).reshape(-1, 2) / 36 - 1
    dome, triangles = (
        0.08 * np.c_[grid, -0.4 * np.square(grid).sum(axis=1)],
        Delaunay(grid).simplices,
    )
    fixed, thickness = outer_boundary(dome, triangles), np.full(len(dome), 0.001)
    for name, solve in {
        "a dome": lambda: vibration_modes(dome, triangles, 50, thickness, fixed),
        "the face": lambda: face_modes(people.mean, people.triangles, 50),
    }.items():
        wall, cpu = time.perf_counter(), time.process_time()
        free = 3 * solve().shapes.any(axis=(0, 2)).sum()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"50 modes of {name}, {free:,} free displacements: {wall:.1f} s, {cpu:.1f} s of CPU")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kinds", default="tensor4")
    parser.add_argument("--suffix", default=".ply", choices=(".ply", ".wrl"))
    parser.add_argument("--folder", type=Path)
    options, people = parser.parse_args(), People()
    with tempfile.TemporaryDirectory() as scratch:
        train(options.folder or Path(scratch), options.kinds.split(","), options.suffix, people)
    shells(people)


if __name__ == "__main__":
    main()
