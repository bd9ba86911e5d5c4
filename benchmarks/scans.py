"""How closely scan sequences of known shape are registered.

    python benchmarks/scans.py [--sequences 50] [--first 0] [--frames 5] [--jobs 2]

Each sequence is another person of ICT-FaceKit who goes from rest to one expression, in a random
pose and unit. See tests/support/scans.py for the noise, the holes and the three kinds of scan.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from facewire.assets.meshes.write import write_mesh
from facewire.core.errors import UserError
from facewire.engine.model.file import load_model
from facewire.offline.register.scans.fitter import fitter_for
from facewire.offline.register.scans.register import register_and_place

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import scans

_LOST_MM = 1.5  # a sequence fails if any frame is further from the truth than this, either way
_COLUMNS = ("to truth mm", "from truth mm", "worst frame mm", "drift mm", "jaw error", "CPU s/scan")
_model = cache(load_model)


def measure(seed: int, frames: int) -> list[float]:
    model = _model()
    face = fitter_for(model).template.face > 0.99
    made = list(scans.sequence(seed, np.sin(np.linspace(0, np.pi / 2, frames)) ** 2))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        paths = [Path(folder, f"{index}.ply") for index in range(frames)]
        for path, scan in zip(paths, made, strict=True):
            write_mesh(path, scan.mesh)
        started = time.process_time()
        try:
            result, poses = register_and_place(paths, model, lambda *_: None, fps=frames)
        except UserError:
            result = None
        seconds = (time.process_time() - started) / frames
        if result is None or result.failures:
            return [np.nan] * len(_COLUMNS)
        placed = scans.in_scan_coordinates(result, poses)
    pairs = list(zip(made, placed, strict=True))
    apart = 1000 * np.array([scans.distances(*pair, result.triangles, face) for pair in pairs])
    jaw = [
        abs(state.fit.actions - scan.actions)[scans.JAW]
        for state, scan in zip(result.states, made, strict=True)
    ]
    drift = 1000 * scans.drift(pairs[0], pairs[-1], face)
    return [*apart.mean(axis=0), apart.max(), drift, float(np.mean(jaw)), seconds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"sequences": 50, "first": 0, "frames": 5, "jobs": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds = np.arange(options.sequences) + options.first
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        rows = np.array(list(pool.map(partial(measure, frames=options.frames), seeds.tolist())))
    print(f"{'':12}" + "".join(f"{column:>16}" for column in _COLUMNS))
    groups = {kind: rows[seeds % 3 == place] for place, kind in enumerate(scans.KINDS)}
    for name, group in {**groups, "all": rows, "worst": np.nanmax(rows, axis=0)[None]}.items():
        if len(group):
            print(f"{name:12}" + "".join(f"{value:16.2f}" for value in np.nanmean(group, axis=0)))
    failed = seeds[~(rows[:, 2] <= _LOST_MM)].tolist()
    print(f"{len(failed)} of {len(seeds)} sequences failed", *failed)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
